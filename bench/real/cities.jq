# Sales by city.
group_by(.city)
| map({city: .[0].city, customers: (map(.customer) | unique | length), cents: (map(.items[] | .quantity * .cents) | add)})
| sort_by(-.cents)
| .[:20]
