# Strings, tables and fibers that grow and die, in four threads and then in a forked child. Prints a digest for each.
require "digest"

def work(seed)
  random = Random.new(seed)
  table = {}
  words = Enumerator.new { |out| loop { out << random.bytes(random.rand(1 << random.rand(1..13))) } }
  60_000.times do |step|
    key = random.rand(3000)
    (table[key] ||= "".b) << words.next
    table.delete(random.rand(3000))
    table[key] = table[key][0, 40].dup if step % 7 == 0 && table[key]
  end
  Digest::SHA256.hexdigest(Marshal.load(Marshal.dump(table)).sort.flatten.join)
end

puts (1..4).map { |seed| Thread.new { work(seed) } }.map(&:value)
$stdout.flush
Process.wait(fork { GC.compact; puts work(5) })
exit $?.success?
