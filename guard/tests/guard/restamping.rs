//! A move restamps whatever the schema holds, or the schema was named beforehand.

use std::time::Duration;

use serde_json::json;
use sqlx::{AssertSqlSafe, Postgres};
use tenure_guard::Guard;
use tenure_guard::rows::{Databases, Follower, RowsError, Table, postgres};
use tenure_testkit::postgres::{column, execute};

use crate::deployment::{Log, eventually};
use crate::postgres::{Shop, seen, sell};

/// A followed database in which Leeds (`1.2.4.`) has one row in each table.
pub struct Scene {
    pub log: Log,
    pub shop: Shop,
    pub guard: Guard,
    pub databases: Databases<Postgres>,
    pub follower: Follower,
}

impl Scene {
    pub async fn new() -> Self {
        let (log, shop) = (Log::retail(), Shop::new(4).await);
        let guard = log.node().0;
        let databases = Databases::new(&guard, shop.pool.clone()).patience(Duration::from_secs(30));
        let follower = databases.follow(()).await.unwrap();
        sell(&databases, &log.caller(&guard, "leeds").await).await;
        Self { log, shop, guard, databases, follower }
    }

    /// As the tables' owner.
    pub async fn try_run(&self, sql: &str) -> Result<(), String> {
        let mut db = self.shop.pool.acquire().await.unwrap().detach();
        sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut db).await.map(drop).map_err(|error| error.to_string())
    }

    pub async fn run(&self, sql: &str) {
        self.try_run(sql).await.unwrap_or_else(|error| panic!("{sql}: {error}"));
    }

    pub async fn truth(&self, sql: &str) -> Vec<String> {
        column(&self.shop.superuser_url, sql).await
    }

    pub async fn seen_by(&self, who: &str) -> (i64, i64) {
        seen(&self.databases, &self.log.caller(&self.guard, who).await).await
    }

    /// Moves Leeds from North to South, and waits for the copy.
    pub async fn move_leeds(&self) {
        self.log.run(json!({"type": "move_tenant", "tenant": 4, "parent": 3})).await;
        let begun = self.databases.begin(&self.log.caller(&self.guard, "north").await).await.map(drop);
        assert!(begun.is_ok(), "{begun:?}: {:?}", self.follower.status());
    }

    pub async fn fails_with(&self, cause: &str) {
        let fails =
            async || self.follower.status()[0].failure.as_ref().is_some_and(|why| why.contains(cause));
        eventually(cause, fails).await;
    }
}

fn trigger(body: &str, when: &str) -> String {
    format!(
        "CREATE FUNCTION act() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {body}; END $$;
         CREATE TRIGGER acts {when} ON stock FOR EACH ROW EXECUTE FUNCTION act();"
    )
}

/// A table `lines` that refers to `stock`, with a row for Leeds.
fn lines(action: &str) -> String {
    format!(
        "ALTER TABLE stock ADD PRIMARY KEY (data_key, note);
         CREATE TABLE lines (data_key text, note text, tenant_id integer DEFAULT 4, FOREIGN KEY (data_key, note) REFERENCES stock {action});
         INSERT INTO lines VALUES ('1.2.4.', 'item'); SET CONSTRAINTS ALL IMMEDIATE;"
    )
}

const GUARDS: &str = "SELECT tgname || tgenabled::text FROM pg_trigger WHERE NOT tgisinternal
    UNION ALL SELECT rulename || ev_enabled::text FROM pg_rewrite WHERE rulename <> '_RETURN'
    UNION ALL SELECT relname::text FROM pg_class WHERE relforcerowsecurity ORDER BY 1";
const PROTECT_LINES: &str = "SELECT tenure_guard.protect('lines', 'data_key');";

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_move_leaves_no_old_key_whatever_the_table_has() {
    let history =
        format!("CREATE TABLE lines (data_key text); INSERT INTO lines VALUES ('1.2.4.'); {PROTECT_LINES}");
    let restrictive = |rule: &str| format!("CREATE POLICY own ON stock AS RESTRICTIVE {rule};");
    let partitioned = |first: &str, second: &str| {
        format!(
            "CREATE TABLE lines (data_key text COLLATE \"C\") PARTITION BY RANGE (data_key);
             CREATE TABLE early PARTITION OF lines {first}; CREATE TABLE late PARTITION OF lines {second};
             INSERT INTO lines VALUES ('1.2.4.'); {PROTECT_LINES}"
        )
    };
    let cases = [
        (trigger("RETURN NULL", "BEFORE UPDATE"), "trigger acts"),
        (
            trigger("RETURN OLD", "BEFORE UPDATE") + "ALTER TABLE stock ENABLE ALWAYS TRIGGER acts",
            "trigger acts",
        ),
        (trigger("NEW.data_key := '5.'; RETURN NEW", "BEFORE UPDATE"), "trigger acts"),
        (trigger("NEW.data_key := tenure_guard.current_key(); RETURN NEW", "BEFORE UPDATE"), "trigger acts"),
        (trigger("INSERT INTO sales (note) VALUES ('audit'); RETURN NULL", "AFTER UPDATE"), "trigger acts"),
        (
            history + &trigger("INSERT INTO lines VALUES (OLD.data_key); RETURN NULL", "AFTER UPDATE"),
            "trigger acts",
        ),
        (lines("ON UPDATE CASCADE") + &trigger("RAISE 'never'", "BEFORE UPDATE").replace("ON stock", "ON lines") + "SELECT tenure_guard.share('lines')", "trigger acts on lines"),
        (trigger("RAISE 'never'", "BEFORE UPDATE OF note"), ""),
        (
            trigger("RAISE 'never'", "BEFORE UPDATE")
                .replace("EXECUTE", "WHEN (NOT tenure_guard.restamping()) EXECUTE"),
            "",
        ),
        ("CREATE RULE frozen AS ON UPDATE TO stock DO INSTEAD NOTHING".into(), "rule frozen"),
        (restrictive("FOR UPDATE USING (false)"), "each move locks stock"),
        (restrictive("USING (NOT tenure_guard.restamping())"), "each move locks stock"),
        (
            restrictive("FOR UPDATE USING ((tenure_guard.restamping() OR note = 'x') AND note = 'y')"),
            "each move locks stock",
        ),
        (restrictive("FOR UPDATE USING (tenure_guard.restamping() OR note = 'x')"), ""),
        (lines("") + PROTECT_LINES, ""),
        (lines("ON UPDATE RESTRICT") + PROTECT_LINES, ""),
        (lines("ON UPDATE CASCADE") + PROTECT_LINES, ""),
        (lines("ON UPDATE SET NULL") + PROTECT_LINES, ""),
        (
            lines("DEFERRABLE INITIALLY DEFERRED") + PROTECT_LINES + &trigger("RETURN NULL", "BEFORE UPDATE"),
            "trigger acts",
        ),
        (lines("") + "SELECT tenure_guard.protect('lines', 'tenant_id')", "each move locks lines"),
        (lines("ON UPDATE CASCADE") + "SELECT tenure_guard.protect('lines', 'tenant_id')", ""),
        (
            "CREATE TABLE lines () INHERITS (stock); INSERT INTO lines VALUES ('1.2.4.');
             SELECT tenure_guard.protect('stock', 'data_key')"
                .into(),
            "",
        ),
        (partitioned("FOR VALUES FROM (MINVALUE) TO ('1.3')", "DEFAULT"), ""),
        (
            partitioned("FOR VALUES FROM ('1.') TO ('1.3')", "FOR VALUES FROM ('1.3') TO ('2')"),
            "is partitioned by data_key",
        ),
        (
            "ALTER TABLE stock ADD top text GENERATED ALWAYS AS (split_part(data_key, '.', 2)) STORED".into(),
            "",
        ),
        ("ALTER TABLE stock ADD top text GENERATED ALWAYS AS (left(data_key, 4)) STORED CONSTRAINT one UNIQUE".into(), "constraint one"),
        ("ALTER TABLE stock ADD CONSTRAINT later CHECK (note <> '') NOT VALID, ADD CHECK (note <> 'x')".into(), "constraint later"),
        (format!("CREATE DOMAIN key AS text CHECK (VALUE <> ''); CREATE TABLE lines (data_key key); INSERT INTO lines VALUES ('1.2.4.'); {PROTECT_LINES}"), "of the type of lines"),
        ("ALTER TABLE stock ADD CONSTRAINT short CHECK (length(data_key) < 9)".into(), "constraint short"),
        (
            format!(
                "CREATE TABLE lines (data_key varchar(20)); INSERT INTO lines VALUES ('1.2.4.'); {PROTECT_LINES}"
            ),
            "too short",
        ),
    ];
    for (schema, named) in cases {
        let scene = Scene::new().await;
        scene.run(&schema).await;
        postgres::check(&scene.shop.pool).await.expect(&schema);
        let (warnings, guards) =
            (postgres::warnings(&scene.shop.pool).await.unwrap(), scene.truth(GUARDS).await);
        assert!(
            warnings.len() == usize::from(!named.is_empty()) && warnings.concat().contains(named),
            "{schema}: {warnings:?}"
        );

        scene.move_leeds().await;
        assert_eq!(scene.seen_by("north").await, (0, 0), "{schema}");
        assert_eq!(scene.truth("SELECT data_key FROM ONLY stock").await, ["1.3.4."], "{schema}");
        if schema.contains("TABLE lines") {
            assert_eq!(scene.truth("SELECT data_key::text FROM lines").await, ["1.3.4."], "{schema}");
        }
        assert_eq!(scene.truth(GUARDS).await, guards, "{schema}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_trigger_that_forbids_the_restamp_closes_the_database_until_it_is_mended() {
    let scene = Scene::new().await;
    scene.run(&trigger("RAISE 'the ledger is immutable'", "BEFORE UPDATE")).await;
    scene.log.run(json!({"type": "move_tenant", "tenant": 4, "parent": 3})).await;
    scene.fails_with("the ledger is immutable").await;
    let north = scene.log.caller(&scene.guard, "north").await;
    assert!(matches!(
        scene.databases.clone().patience(Duration::ZERO).begin(&north).await,
        Err(RowsError::Behind)
    ));
    scene.run("DROP TRIGGER acts ON stock").await;
    assert_eq!(scene.seen_by("south").await, (1, 1));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_renamed_table_and_column_are_still_restamped() {
    let scene = Scene::new().await;
    scene.run("ALTER TABLE stock RENAME data_key TO \"Owner key\"; ALTER TABLE stock RENAME TO goods").await;
    assert!(postgres::warnings(&scene.shop.pool).await.unwrap()[0].contains("is now called \"Owner key\""));
    let refused = postgres::protect(&scene.shop.pool, Table::by_data_key("goods")).await.unwrap_err();
    assert!(refused.to_string().contains("if it has another name"), "{refused}");
    scene.move_leeds().await;
    assert_eq!(scene.truth("SELECT \"Owner key\" FROM goods").await, ["1.3.4."]);
    postgres::check(&scene.shop.pool).await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn protecting_tables_after_a_move_corrects_their_keys_in_either_order() {
    for order in [["orders", "items"], ["items", "orders"]] {
        let scene = Scene::new().await;
        scene.move_leeds().await;
        let tables = "CREATE TABLE orders (data_key text PRIMARY KEY); CREATE TABLE items (data_key text REFERENCES orders);
            INSERT INTO orders VALUES ('1.2.4.'), ('1.2.6.'), ('1.2.99.'), ('nobody'); INSERT INTO items SELECT * FROM orders";
        scene.run(tables).await;
        for table in order {
            postgres::protect(&scene.shop.pool, Table::by_data_key(table)).await.unwrap();
        }
        assert_eq!(
            scene.truth("SELECT data_key FROM items ORDER BY 1").await,
            ["1.3.4.", "6.", "99.", "nobody"]
        );
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn rows_of_a_tenant_that_the_copy_had_yet_to_learn_of_get_their_key_back() {
    let scene = Scene::new().await;
    scene.run("CREATE TABLE orders AS SELECT '1.2.6.' AS data_key; SELECT tenure_guard.protect('orders', 'data_key')").await;
    assert_eq!(scene.truth("SELECT data_key FROM orders").await, ["6."]);
    scene.log.run(json!({"type": "create_tenant", "name": "Hull", "parent": 3})).await;
    scene.seen_by("south").await;
    assert_eq!(scene.truth("SELECT data_key FROM orders").await, ["1.3.6."]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn what_cannot_be_restamped_is_refused_and_left_as_it_was() {
    let scene = Scene::new().await;
    let tables = "CREATE TABLE derived (id int, data_key text GENERATED ALWAYS AS (id::text || '.') STORED,
            tenant_id int GENERATED ALWAYS AS (id) STORED);
        CREATE TABLE odd AS SELECT '1.2.leeds' AS data_key";
    scene.run(tables).await;
    for (table, cause) in [("derived", "generated column"), ("odd", "not a DataKey")] {
        let refused = postgres::protect(&scene.shop.pool, Table::by_data_key(table)).await.unwrap_err();
        assert!(refused.to_string().contains(cause), "{refused}");
    }
    assert_eq!(
        scene.truth("SELECT polrelid::regclass::text FROM pg_policy ORDER BY 1").await,
        ["sales", "stock"]
    );
    postgres::protect(&scene.shop.pool, Table::by_tenant_id("derived")).await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_owners_time_limits_do_not_cut_a_restamp_short() {
    let Scene { log, shop, follower, guard, .. } = Scene::new().await;
    drop(follower);
    let slow = trigger("PERFORM pg_sleep(2.5); RETURN NEW", "BEFORE UPDATE");
    sqlx::raw_sql(AssertSqlSafe(slow + "ALTER ROLE CURRENT_USER SET statement_timeout = '2s'"))
        .execute(&shop.pool)
        .await
        .unwrap();
    let pool = sqlx::PgPool::connect_with((*shop.pool.connect_options()).clone()).await.unwrap();
    let _follower = Databases::new(&guard, pool).follow(()).await.unwrap();
    log.run(json!({"type": "move_tenant", "tenant": 4, "parent": 3})).await;
    eventually("it finishes", async || shop.truth("SELECT data_key FROM stock").await == ["1.3.4."]).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn what_may_stop_a_deletion_is_named() {
    let scene = Scene::new().await;
    scene.run(&(lines("") + PROTECT_LINES + &trigger("RETURN NULL", "BEFORE DELETE"))).await;
    scene.run("SELECT tenure_guard.protect('stock', 'data_key', delete_rows => true)").await;
    scene.run("CREATE TABLE shops (id int CONSTRAINT known REFERENCES tenure_guard.tenant_keys)").await;
    execute(&scene.shop.superuser_url, "CREATE PUBLICATION everything FOR ALL TABLES").await;
    let warnings = postgres::warnings(&scene.shop.pool).await.unwrap();
    let named = ["lines is published", "key known on shops", "key lines_data_key_note_fkey", "trigger acts"];
    assert!(
        warnings.len() == named.len() && warnings.iter().zip(named).all(|(one, name)| one.contains(name)),
        "{warnings:#?}"
    );

    scene.run("ALTER TABLE lines REPLICA IDENTITY FULL; SELECT tenure_guard.protect('lines', 'data_key', delete_rows => true)").await;
    assert_eq!(postgres::warnings(&scene.shop.pool).await.unwrap().len(), 2);
    scene.move_leeds().await;

    let more = "ALTER TABLE sales ADD id int PRIMARY KEY GENERATED ALWAYS AS IDENTITY, ADD earlier int CONSTRAINT across REFERENCES sales;
        SELECT tenure_guard.protect('sales', 'tenant_id', delete_rows => true); REVOKE UPDATE ON stock FROM CURRENT_USER;
        CREATE TABLE slips (id int PRIMARY KEY REFERENCES sales ON DELETE CASCADE, note int REFERENCES sales ON DELETE SET NULL);
        CREATE TABLE stubs (id int NOT NULL CONSTRAINT beyond REFERENCES slips ON DELETE SET NULL)";
    scene.run(more).await;
    let warnings = postgres::warnings(&scene.shop.pool).await.unwrap();
    let named = ["key across", "key beyond", "key known", "may not UPDATE it", "trigger acts"];
    assert!(
        warnings.len() == named.len() && warnings.iter().zip(named).all(|(one, name)| one.contains(name)),
        "{warnings:#?}"
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_trigger_runs_in_a_move_only_if_it_keeps_away_from_tenants_rows() {
    let counting = |table: &str| {
        trigger(&format!("NEW.note := (SELECT count(*) FROM {table}); RETURN NEW"), "BEFORE UPDATE")
    };
    let cascading = lines("ON UPDATE CASCADE") + "SELECT tenure_guard.protect('lines', 'tenant_id');";
    for (schema, note) in [
        (
            trigger(
                "INSERT INTO heard (what) VALUES ('moved'); NEW.note := 'touched'; RETURN NEW",
                "BEFORE UPDATE",
            ),
            "touched",
        ),
        (counting("stock"), "item"),
        (counting("sales"), "item"),
        (counting("stock") + "CREATE POLICY own ON stock AS RESTRICTIVE FOR UPDATE USING (true)", "item"),
        (trigger("DELETE FROM stock WHERE data_key <> NEW.data_key; RETURN NULL", "AFTER UPDATE"), "item"),
        (
            cascading
                + &trigger("DELETE FROM sales; RETURN NEW", "BEFORE UPDATE").replace("ON stock", "ON lines"),
            "item",
        ),
    ] {
        let scene = Scene::new().await;
        sell(&scene.databases, &scene.log.caller(&scene.guard, "bolt").await).await;
        scene.run(&schema).await;
        scene.move_leeds().await;
        assert_eq!(scene.truth("SELECT note FROM stock ORDER BY data_key").await, [note, "item"], "{schema}");
        assert_eq!(scene.seen_by("bolt").await, (1, 1), "{schema}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_key_that_release_1s_follower_leaves_behind_is_corrected() {
    let scene = Scene::new().await;
    scene
        .run("UPDATE tenure_guard.tenant_keys SET data_key = '1.3.4.', parent_id = 3 WHERE tenant_id = 4")
        .await;
    eventually("it is corrected", async || scene.truth("SELECT data_key FROM stock").await == ["1.3.4."])
        .await;
}
