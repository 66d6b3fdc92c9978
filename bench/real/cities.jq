# Sales by city.
group_by(.city)
| map({
    city: .[0].city,
    customers: (map(.customer) | unique | length),
    cents: (map(.items[] | .quantity * .cents) | add),
    favourite: (map(.items[].product) | group_by(.) | max_by(length) | .[0])
  })
| sort_by(-.cents)
| .[:20]
