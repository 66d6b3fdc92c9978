"""A worker that prices options by simulation, in plain NumPy: pricing.py PORT. GET /PATHS/DAYS gives a price."""

import sys
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy

SPOT, STRIKE, BARRIER, RATE, VOLATILITY, DAY = 100, 105, 70, 0.03, 0.25, 1 / 252


def price(paths: int, days: int) -> float:
    """An Asian call with a barrier. Nearly every operation makes a temporary of paths x days numbers."""
    shocks = numpy.random.default_rng(paths).standard_normal((paths, days))
    total = 0.0
    for mirrored in (shocks, -shocks):
        steps = (RATE - VOLATILITY ** 2 / 2) * DAY + VOLATILITY * DAY ** 0.5 * mirrored
        prices = SPOT * numpy.exp(numpy.cumsum(steps, axis=1))
        payoffs = numpy.maximum(prices.mean(axis=1) - STRIKE, 0) * (prices > BARRIER).all(axis=1)
        total += float(payoffs.mean() * numpy.exp(-RATE * days * DAY))
    return total / 2


class Handler(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        paths, days = map(int, self.path.split("/")[1:])
        answer = f"{price(paths, days):.6f}"
        self.send_response(200)
        self.send_header("ETag", f'"{answer}"')
        self.end_headers()
        self.wfile.write(answer.encode())


if __name__ == "__main__":
    HTTPServer(("127.0.0.1", int(sys.argv[1])), Handler).serve_forever()
