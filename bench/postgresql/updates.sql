-- What a lock and an unlock are measured against: two commits, each of which changes the client's own row.
UPDATE counters SET value = value + 1 WHERE id = :client_id;
UPDATE counters SET value = value + 1 WHERE id = :client_id;
