-- The documented views. A later format may add columns to them, and never renames or removes one.
CREATE VIEW audit_log AS
SELECT entry, logged_at, who, action, subject, seals, previous, hash FROM store.log;

CREATE VIEW approvals AS
SELECT a.run_id, r.valuation_date, r.version, a.approved_by, l.logged_at AS approved_at, l.who AS account,
    a.note, a.replaces, a.entry
FROM store.approvals a JOIN store.runs r USING (run_id) JOIN store.log l ON l.entry = a.entry;

CREATE VIEW runs AS
SELECT r.run_id, r.valuation_date, r.version, r.rules_date, r.pro_forma, r.provisional,
    NOT r.pro_forma AND r.version = max(r.version) OVER (PARTITION BY r.valuation_date, r.pro_forma) AS latest,
    coalesce(r.run_id = a.run_id, false) AS official,
    CASE WHEN r.run_id = a.run_id THEN a.approved_by END AS approved_by,
    r.known_at, l.logged_at AS published_at, l.who AS published_by, r.seed, r.results_hash, r.inputs_hash,
    r.fingerprint, r.code_hash, r.packages, r.flow_run_id, r.overrides, r.entry, l.hash AS entry_hash
FROM store.runs r
JOIN store.log l ON l.entry = r.entry
LEFT JOIN (
    SELECT valuation_date, arg_max(run_id, entry) AS run_id, arg_max(approved_by, entry) AS approved_by
    FROM approvals GROUP BY valuation_date
) a ON a.valuation_date = r.valuation_date;

CREATE VIEW run_settings AS
SELECT run_id, valuation_date, version, settings, settings_text FROM store.runs;

CREATE VIEW failures AS
SELECT f.run_id, f.valuation_date, l.logged_at AS failed_at, l.who, f.error, f.flow_run_id, f.entry
FROM store.failures f JOIN store.log l USING (entry);

CREATE VIEW figures AS
SELECT r.run_id, r.valuation_date, r.version, r.pro_forma, f.name, f.value, f.unit, f.label, f.formula,
    f.article, f.parents, f.parameters, f.sources, f.supplied, f.position
FROM store.figures f JOIN store.runs r USING (entry);

CREATE VIEW official_figures AS
SELECT * FROM figures WHERE run_id IN (SELECT run_id FROM runs WHERE official);

CREATE VIEW latest_figures AS
SELECT * FROM figures WHERE run_id IN (SELECT run_id FROM runs WHERE latest);

CREATE VIEW figure_parents AS
SELECT run_id, name, unnest(from_json(parents, '["VARCHAR"]')) AS parent FROM figures;

CREATE VIEW details AS
SELECT r.run_id, r.valuation_date, r.version, d.name, d.column_types, d.content
FROM store.details d JOIN store.runs r USING (entry);

CREATE VIEW warnings AS
SELECT r.run_id, r.valuation_date, r.version, w.text, w.position
FROM store.warnings w JOIN store.runs r USING (entry);

CREATE VIEW checks AS
SELECT r.run_id, r.valuation_date, c.name, c.kind, c.severity, c.passed, c.waived, c.detail, c.position
FROM store.checks c
JOIN (
    SELECT entry, run_id, valuation_date FROM store.runs
    UNION ALL SELECT entry, run_id, valuation_date FROM store.failures
) r USING (entry);

CREATE VIEW loads AS
SELECT l.load_id, l.source, l.kind, l.file, l.sha256, l.loaded_at, l.row_count, l.first_date, l.last_date,
    coalesce(h.status, CASE WHEN w.load_id IS NULL THEN 'superseded' ELSE 'withdrawn' END) AS status,
    h.rows_before, coalesce(h.note, w.reason) AS note, l.inferred, l.warnings, l.settings
FROM store.loads l
LEFT JOIN store.withdrawals w USING (load_id)
LEFT JOIN (
    SELECT * FROM store.holdings WHERE entry IN (
        SELECT max(entry) FROM store.source_states GROUP BY source HAVING arg_max(active, entry)
    )
) h ON h.load_id = l.load_id;

CREATE VIEW run_loads AS
SELECT r.run_id, l.load_id, l.source, l.kind, l.file, l.sha256
FROM store.run_loads u JOIN store.runs r USING (entry) JOIN store.loads l USING (load_id);
