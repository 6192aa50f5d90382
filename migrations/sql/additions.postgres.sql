CREATE TABLE IF NOT EXISTS store_outbox (
    consumer TEXT NOT NULL,
    due BIGINT NOT NULL,
    id BYTEA NOT NULL,
    attempts BIGINT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (consumer, due, id)
);

-- The indexes are constraints, since making one apart would lock its table at every start.
CREATE TABLE IF NOT EXISTS vault_sign_ins (
    id BYTEA PRIMARY KEY,
    user_id BYTEA NOT NULL,
    outcome TEXT NOT NULL,
    body TEXT NOT NULL,
    UNIQUE (user_id, outcome, id)
);

CREATE TABLE IF NOT EXISTS vault_sign_in_places (
    id BYTEA NOT NULL,
    tenant BIGINT NOT NULL,
    PRIMARY KEY (id, tenant),
    UNIQUE (tenant, id)
);
