-- Rows are only ever added. Each names the entry of the audit log that wrote it, and that entry holds its hash.
-- Times are UTC. The tables of input rows, in the schema "loaded", follow the declarations of their kinds.
CREATE SCHEMA loaded;
CREATE SCHEMA inputs;

CREATE TABLE store.log (
    entry BIGINT NOT NULL,
    logged_at TIMESTAMP NOT NULL,
    who VARCHAR NOT NULL,
    action VARCHAR NOT NULL,
    subject VARCHAR NOT NULL,
    seals VARCHAR NOT NULL,
    previous VARCHAR NOT NULL,
    hash VARCHAR NOT NULL
);

CREATE TABLE store.loads (
    entry BIGINT NOT NULL,
    load_id BIGINT NOT NULL,
    source VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    file VARCHAR NOT NULL,
    sha256 VARCHAR NOT NULL,
    loaded_at TIMESTAMP NOT NULL,
    settings VARCHAR NOT NULL,
    declaration VARCHAR NOT NULL,
    row_count BIGINT NOT NULL,
    rows_hash VARCHAR NOT NULL,
    first_date DATE,
    last_date DATE,
    inferred VARCHAR NOT NULL,
    warnings VARCHAR NOT NULL
);

-- A source's state lasts until its next one. Its holdings are the loads then in force.
CREATE TABLE store.source_states (
    entry BIGINT NOT NULL,
    source VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    active BOOLEAN NOT NULL
);

CREATE TABLE store.holdings (
    entry BIGINT NOT NULL,
    load_id BIGINT NOT NULL,
    status VARCHAR NOT NULL,
    rows_before DATE,
    note VARCHAR
);

CREATE TABLE store.withdrawals (
    entry BIGINT NOT NULL,
    load_id BIGINT NOT NULL,
    reason VARCHAR NOT NULL
);

CREATE TABLE store.runs (
    entry BIGINT NOT NULL,
    run_id VARCHAR NOT NULL,
    valuation_date DATE NOT NULL,
    version BIGINT NOT NULL,
    rules_date DATE NOT NULL,
    pro_forma BOOLEAN NOT NULL,
    provisional BOOLEAN NOT NULL,
    known_at TIMESTAMP NOT NULL,
    seed VARCHAR NOT NULL,
    results_hash VARCHAR NOT NULL,
    inputs_hash VARCHAR NOT NULL,
    fingerprint VARCHAR NOT NULL,
    code_hash VARCHAR NOT NULL,
    packages VARCHAR NOT NULL,
    flow_run_id VARCHAR,
    overrides VARCHAR NOT NULL,
    settings VARCHAR NOT NULL,
    settings_text VARCHAR NOT NULL
);

CREATE TABLE store.run_loads (
    entry BIGINT NOT NULL,
    load_id BIGINT NOT NULL
);

CREATE TABLE store.figures (
    entry BIGINT NOT NULL,
    position BIGINT NOT NULL,
    name VARCHAR NOT NULL,
    value DOUBLE NOT NULL,
    unit VARCHAR NOT NULL,
    label VARCHAR NOT NULL,
    formula VARCHAR NOT NULL,
    article VARCHAR NOT NULL,
    parents VARCHAR NOT NULL,
    parameters VARCHAR NOT NULL,
    sources VARCHAR NOT NULL,
    supplied VARCHAR NOT NULL
);

CREATE TABLE store.details (
    entry BIGINT NOT NULL,
    position BIGINT NOT NULL,
    name VARCHAR NOT NULL,
    column_types VARCHAR NOT NULL,
    content VARCHAR NOT NULL
);

CREATE TABLE store.warnings (
    entry BIGINT NOT NULL,
    position BIGINT NOT NULL,
    text VARCHAR NOT NULL
);

CREATE TABLE store.checks (
    entry BIGINT NOT NULL,
    position BIGINT NOT NULL,
    name VARCHAR,
    kind VARCHAR,
    severity VARCHAR,
    passed BOOLEAN,
    waived BOOLEAN,
    detail VARCHAR
);

CREATE TABLE store.failures (
    entry BIGINT NOT NULL,
    run_id VARCHAR NOT NULL,
    valuation_date DATE NOT NULL,
    error VARCHAR NOT NULL,
    code_hash VARCHAR NOT NULL,
    flow_run_id VARCHAR,
    settings_text VARCHAR NOT NULL
);

CREATE TABLE store.approvals (
    entry BIGINT NOT NULL,
    run_id VARCHAR NOT NULL,
    approved_by VARCHAR NOT NULL,
    note VARCHAR NOT NULL,
    replaces VARCHAR
);
