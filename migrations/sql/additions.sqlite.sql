CREATE TABLE IF NOT EXISTS store_outbox (
    consumer TEXT NOT NULL,
    due INTEGER NOT NULL,
    id BLOB NOT NULL,
    attempts INTEGER NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (consumer, due, id)
) STRICT, WITHOUT ROWID;

-- The indexes are constraints, since making one apart would lock its table at every start.
CREATE TABLE IF NOT EXISTS vault_sign_ins (
    id BLOB PRIMARY KEY,
    user_id BLOB NOT NULL,
    outcome TEXT NOT NULL,
    body TEXT NOT NULL,
    UNIQUE (user_id, outcome, id)
) STRICT, WITHOUT ROWID;

CREATE TABLE IF NOT EXISTS vault_sign_in_places (
    id BLOB NOT NULL,
    tenant INTEGER NOT NULL,
    PRIMARY KEY (id, tenant),
    UNIQUE (tenant, id)
) STRICT, WITHOUT ROWID;
