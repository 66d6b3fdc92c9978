# Writes the pictures for thumbnails.ru to this folder: smooth shapes under fine grain, which compress as photos do.
require 'vips'

[[4000, 3000, 'jpg'], [3024, 4032, 'jpg'], [3264, 2448, 'jpg'], [2048, 1536, 'jpg'], [1920, 1080, 'jpg'],
 [1080, 1350, 'jpg'], [1440, 900, 'png'], [800, 600, 'png']].each_with_index do |(width, height, format), number|
  bands = (0..2).map do |band|
    Vips::Image.perlin(width / 8, height / 8, cell_size: 40, uchar: true, seed: 3 * number + band)
  end
  grain = Vips::Image.gaussnoise(256, 256, mean: 0, sigma: 6, seed: number).copy_memory
                     .embed(0, 0, width, height, extend: :repeat)
  picture = (Vips::Image.bandjoin(bands).copy_memory.resize(8, kernel: :linear) + grain).cast(:uchar)
  picture.copy(interpretation: :srgb).write_to_file("photo#{number}.#{format}")
end
