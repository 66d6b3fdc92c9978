# Scales the photos in the folder that PHOTOS names, with libvips: GET /NAME/WIDTH gives a JPEG.
require 'rack/etag'
require 'vips'

SHARPEN = Vips::Image.new_from_array([[-1, -1, -1], [-1, 32, -1], [-1, -1, -1]], 24)

use Rack::ETag

run(lambda do |request|
  name, width = request['PATH_INFO'].match(%r{\A/(\w+\.\w+)/(\d{1,4})\z})&.captures
  next [404, {}, []] unless name

  thumbnail = Vips::Image.thumbnail(File.join(ENV.fetch('PHOTOS'), name), Integer(width), size: :down)
  sharpened = thumbnail.conv(SHARPEN, precision: :integer)
  [200, { 'Content-Type' => 'image/jpeg' }, [sharpened.jpegsave_buffer(Q: 80, strip: true)]]
end)
