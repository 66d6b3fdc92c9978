# A shop's back office in Sinatra, on the SQLite file that SHOP names. shop.py is the same site in Flask.
require 'json'
require 'sinatra/base'
require 'sqlite3'

class Shop < Sinatra::Base
  CACHED_PAGES = 200
  PAGES = {}
  PAGES_LOCK = Mutex.new

  use Rack::ETag

  template :orders do
    <<~PAGE
      <h1><%= Rack::Utils.escape_html(title) %></h1>
      <table><% orders.each do |order| %>
        <tr><th><%= order['id'] %><td><%= Rack::Utils.escape_html(order['note']) %>
        <% order['items'].each do |item| %>
          <td><%= Rack::Utils.escape_html(item['product']) %><td><%= item['quantity'] * item['cents'] %>
        <% end %>
      <% end %></table>
    PAGE
  end

  helpers do
    def orders(condition, *values)
      database = Thread.current[:database] ||= SQLite3::Database.new(ENV.fetch('SHOP'), readonly: true)
      database.execute("select document from orders where #{condition} order by id", values)
              .map { |(document)| JSON.parse(document) }
    end

    def page(title, orders)
      erb :orders, locals: { title: title, orders: orders }
    end

    # Keeps the pages that were used last.
    def cached(key)
      text = PAGES_LOCK.synchronize { PAGES.delete(key) } || yield
      PAGES_LOCK.synchronize do
        PAGES[key] = text
        PAGES.shift if PAGES.size > CACHED_PAGES
      end
      text
    end
  end

  get '/orders/:id' do |id|
    content_type :json
    JSON.generate(orders('id = ?', Integer(id)).first || halt(404))
  end

  get '/customers/:name' do |name|
    page(name, orders('customer = ?', name))
  end

  get '/cities/:name' do |name|
    cached(name) { page(name, orders('city = ?', name)) }
  end

  get '/export/:first/:last' do |first, last|
    content_type :json
    JSON.generate(orders('id between ? and ?', Integer(first), Integer(last)))
  end
end

run Shop
