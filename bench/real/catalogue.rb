# Loads orders from JSON lines, and renders a page of sales for each product.
require 'digest'
require 'json'

orders = File.foreach(ARGV[0]).map { |line| JSON.parse(line) }
sales = orders.flat_map { |order| order['items'].map { |item| item.merge('order' => order) } }
pages = sales.group_by { |sale| sale['product'] }.sort.map do |product, own|
  rows = own.map { |sale| "<tr><td>#{sale['order']['city'].capitalize}<td>#{sale['quantity'] * sale['cents']}" }
  "<h1>#{product}</h1><table>#{rows.sort.join("\n")}</table>"
end
puts pages.size, Digest::SHA256.hexdigest(pages.join)
