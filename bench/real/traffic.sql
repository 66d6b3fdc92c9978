-- Imports an access log into memory, indexes it, and asks some questions.
PRAGMA temp_store = MEMORY;
CREATE TABLE request(client TEXT, time INTEGER, path TEXT, status INTEGER, bytes INTEGER);
.separator " "
.import /dev/stdin request
CREATE INDEX by_client ON request(client, time);
CREATE TABLE page AS SELECT path, count(*) AS hits, sum(bytes) AS bytes FROM request GROUP BY path;
SELECT path, hits FROM page ORDER BY hits DESC, path LIMIT 10;
SELECT count(*), sum(length(trail))
FROM (SELECT group_concat(path) AS trail FROM request WHERE client < '10.0.2' GROUP BY client);
