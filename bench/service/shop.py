"""A shop's back office in Flask, on the SQLite file that SHOP names. shop.ru is the same site in Sinatra."""

import functools
import json
import os
import sqlite3
import threading
from typing import Any

import flask

CACHED_PAGES = 200

app = flask.Flask(__name__)
this_thread = threading.local()
template = app.jinja_env.from_string("""<h1>{{ title }}</h1>
<table>{% for order in orders %}
  <tr><th>{{ order["id"] }}<td>{{ order["note"] }}
  {% for item in order["items"] %}
    <td>{{ item["product"] }}<td>{{ item["quantity"] * item["cents"] }}
  {% endfor %}
{% endfor %}</table>
""")


def orders(condition: str, *values: int | str) -> list[Any]:
    if not hasattr(this_thread, "database"):
        this_thread.database = sqlite3.connect(os.environ["SHOP"])
    rows = this_thread.database.execute(f"select document from orders where {condition} order by id", values).fetchall()
    return [json.loads(document) for document, in rows]


def page(title: str, rows: list[Any]) -> str:
    return flask.render_template(template, title=title, orders=rows)


@app.get("/orders/<int:number>")
def order(number: int) -> flask.Response:
    return flask.jsonify((orders("id = ?", number) or flask.abort(404))[0])


@app.get("/customers/<name>")
def customer(name: str) -> str:
    return page(name, orders("customer = ?", name))


@app.get("/cities/<name>")
@functools.lru_cache(CACHED_PAGES)
def city(name: str) -> str:
    return page(name, orders("city = ?", name))


@app.get("/export/<int:first>/<int:last>")
def export(first: int, last: int) -> flask.Response:
    return flask.jsonify(orders("id between ? and ?", first, last))


@app.after_request
def add_etag(response: flask.Response) -> flask.Response:
    response.add_etag()
    return response
