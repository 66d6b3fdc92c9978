import java.nio.ByteBuffer;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import java.util.zip.CRC32;
import java.util.zip.Deflater;

/** The compilers, direct buffers and zlib all use malloc, unlike Java's own objects. */
public class Work {
    static long work(int seed) {
        var random = new Random(seed);
        var sum = new CRC32();
        for (int round = 0; round < 1500; round++) {
            var plain = ByteBuffer.allocateDirect(16 + random.nextInt(1 << (4 + round % 15)));
            while (plain.position() < plain.capacity() / 2)
                plain.put((byte) random.nextInt(4)); // the other half relies on being zero
            var packed = ByteBuffer.allocateDirect(plain.capacity() + 100);
            var deflater = new Deflater(1);
            deflater.setInput(plain.clear());
            deflater.finish();
            deflater.deflate(packed);
            deflater.end();
            sum.update(packed.flip());
        }
        return sum.getValue();
    }

    public static void main(String[] arguments) {
        IntStream.range(0, 4)
            .mapToObj(seed -> CompletableFuture.supplyAsync(() -> work(seed), task -> new Thread(task).start()))
            .toList()
            .forEach(result -> System.out.println(result.join()));
    }
}
