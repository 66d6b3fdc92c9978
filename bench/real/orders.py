"""Loads orders from JSON lines, builds a statement for each customer, and writes the statements as JSON."""

import hashlib
import json
import sys
from collections import Counter, defaultdict

with open(sys.argv[1], encoding="utf-8") as file:
    orders = [json.loads(line) for line in file]

by_customer = defaultdict(list)
for order in orders:
    by_customer[order["customer"]].append(order)

statements = []
for customer, own in sorted(by_customer.items()):
    lines = [(item["product"], item["quantity"] * item["cents"]) for order in own for item in order["items"]]
    words = Counter(word for order in own for word in order["note"].split())
    statements.append({
        "customer": customer,
        "total": sum(cents for _, cents in lines),
        "lines": [f"{product}: {cents / 100:.2f}" for product, cents in sorted(lines)],
        "topics": words.most_common(5),
    })

print(len(statements), hashlib.sha256(json.dumps(statements, indent=1).encode()).hexdigest())
