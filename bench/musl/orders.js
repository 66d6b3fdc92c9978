// Answers requests as a small JSON service would: it parses a batch of orders, groups them, and writes a reply.
function request(number) {
    var orders = [];
    for (var id = number * 200; id < (number + 1) * 200; id++) {
        var items = [];
        for (var item = 0; item <= id % 4; item++)
            items.push({sku: "sku-" + (id * 7 + item) % 1000, cents: 100 + (id * 31 + item) % 5000});
        orders.push({id: id, customer: "customer-" + id * 13 % 50, items: items});
    }
    return JSON.stringify(orders);
}

function reply(text) {
    var customers = {};
    JSON.parse(text).forEach(function (order) {
        var customer = customers[order.customer] || (customers[order.customer] = {cents: 0, skus: []});
        order.items.forEach(function (item) {
            customer.cents += item.cents;
            customer.skus.push(item.sku);
        });
    });
    return JSON.stringify(Object.keys(customers).sort().map(function (name) {
        return {name: name, cents: customers[name].cents, skus: customers[name].skus.join(" ")};
    }));
}

var bytes = 0;
for (var number = 0; number < 400; number++)
    bytes += reply(request(number)).length;
bytes;
