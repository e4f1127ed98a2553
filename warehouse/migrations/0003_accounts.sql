-- Rows that the reader left out of a load. Loads made under format 2 have none recorded.
CREATE TABLE store.set_aside (
    entry BIGINT NOT NULL,
    load_id BIGINT NOT NULL,
    position BIGINT NOT NULL,
    reason VARCHAR NOT NULL,
    row_count BIGINT NOT NULL,
    amount DOUBLE
);

-- What a run did with the rows of each load in force.
CREATE TABLE store.accounts (
    entry BIGINT NOT NULL,
    position BIGINT NOT NULL,
    load_id BIGINT NOT NULL,
    used BOOLEAN NOT NULL,
    reason VARCHAR,
    row_count BIGINT NOT NULL,
    amount DOUBLE
);

CREATE VIEW row_accounts AS
SELECT r.run_id, r.valuation_date, r.version, l.load_id, l.source, l.kind, l.file, a.used, a.reason,
    a.row_count, a.amount, a.position
FROM store.accounts a JOIN store.runs r USING (entry) JOIN store.loads l USING (load_id);
