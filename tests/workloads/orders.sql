-- The sqlite3 workload: a table of :rows rows in memory, indexed, rewritten, joined and grouped.
CREATE TABLE orders (id INTEGER PRIMARY KEY, customer INTEGER, note TEXT);
WITH RECURSIVE ids (id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM ids WHERE id < :rows)
INSERT INTO orders SELECT id, id * 7919 % (:rows / 8), printf('%x %.*c', id * 104729, id % 300, 'x') FROM ids;
CREATE INDEX by_customer ON orders (customer, note);
UPDATE orders SET note = replace(upper(note), 'XXX', hex(id)) WHERE id % 3 = 0;
DELETE FROM orders WHERE id % 5 = 0;
SELECT count(*), sum(length(a.note || b.note)) FROM orders a JOIN orders b USING (customer);
SELECT customer, length(json_group_array(json_object('id', id, 'note', note))) AS size
FROM orders GROUP BY customer ORDER BY size DESC, customer LIMIT 20;
VACUUM;
PRAGMA integrity_check;
