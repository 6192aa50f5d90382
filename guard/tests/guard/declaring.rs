//! The installed schema: what it is told of tables, what it finds, and how it fares through dumps and upgrades.

use sqlx::PgPool;
use tenure_guard::TenantId;
use tenure_guard::rows::{RowsError, Table, postgres};
use tenure_testkit::postgres::{Cluster, column, execute};

use crate::deployment::{LEASE, Log};
use crate::restamping::Scene;

const LEAKS: &str = "SELECT * FROM tenure_guard.leaks() ORDER BY 1";

async fn leaks(pool: &PgPool) -> Vec<String> {
    match postgres::check(pool).await {
        Ok(()) => Vec::new(),
        Err(RowsError::Leaks(leaks)) => leaks,
        Err(other) => panic!("{other}"),
    }
}

/// The SQL sample of the manual that has this word.
fn manual(word: &str) -> &'static str {
    let blocks = include_str!("../../../docs/protected-tables.md").split("```sql\n").skip(1);
    blocks.map(|rest| rest.split("```").next().unwrap()).find(|block| block.contains(word)).unwrap()
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn each_real_leak_is_named_and_nothing_else() {
    let scene = Scene::new().await;
    let narrowed = "ALTER POLICY tenure_isolation ON sales
        USING (tenant_id = ANY ((SELECT tenure_guard.visible_tenants())::integer[]) AND (note <> ') OR' OR note IS NULL))";
    let widened = "ALTER POLICY tenure_isolation ON sales
        USING (tenant_id = ANY ((SELECT tenure_guard.visible_tenants())::integer[]) AND note <> '' OR note = 'public')";
    let unbounded = r#"ALTER POLICY tenure_isolation ON stock USING (data_key COLLATE "C" >= (SELECT tenure_guard.range_start())
        AND (data_key COLLATE "C" < (SELECT tenure_guard.range_end()) AND note <> '' OR note = 'public'))"#;
    for (schema, named) in [
        (
            "CREATE TABLE base (note text); ALTER TABLE stock INHERIT base; SELECT tenure_guard.share('base')",
            "base is declared shared, and shows",
        ),
        (
            "CREATE TABLE part () INHERITS (stock); SELECT tenure_guard.share('part')",
            "part is declared shared, and holds",
        ),
        (
            "ALTER POLICY tenure_isolation ON sales USING (tenant_id > 0)",
            "tenure_isolation of sales has been changed",
        ),
        (
            "ALTER POLICY tenure_isolation ON stock WITH CHECK (true)",
            "tenure_isolation of stock has been changed",
        ),
        (narrowed, ""),
        (widened, "tenure_isolation of sales has been changed"),
        (unbounded, "tenure_isolation of stock has been changed"),
        (
            "CREATE TABLE rates (day int) PARTITION BY LIST (day); CREATE TABLE old PARTITION OF rates DEFAULT; SELECT tenure_guard.share('rates')",
            "",
        ),
        ("CREATE TABLE alembic_version (version_num text); CREATE TABLE \"__EFMigrationsHistory\" ()", ""),
        ("CREATE TABLE schema_migrations (tenant_id integer)", "schema_migrations is neither"),
        ("CREATE TABLE read_users ()", "read_users is neither"),
    ] {
        let mut tx = scene.shop.pool.begin().await.unwrap();
        sqlx::raw_sql(schema).execute(&mut *tx).await.unwrap();
        let found: Vec<String> = sqlx::query_scalar(LEAKS).fetch_all(&mut *tx).await.unwrap();
        assert!(
            found.len() == usize::from(!named.is_empty()) && found.concat().contains(named),
            "{schema}: {found:?}"
        );
    }

    let role = scene.shop.pool.connect_options().get_username().to_owned();
    let by_superuser = format!(
        "CREATE TABLE inbox (); GRANT ALL ON inbox TO {role}; CREATE RULE wipe AS ON INSERT TO inbox DO ALSO DELETE FROM sales;
         SELECT tenure_guard.share('inbox'); ALTER ROLE {role} SET tenure.restamping = 'on'"
    );
    execute(&scene.shop.superuser_url, &by_superuser).await;
    let found = leaks(&scene.shop.pool).await;
    assert!(
        found.len() == 2 && found[0].contains("tenure.restamping=on") && found[1].contains("rule wipe"),
        "{found:?}"
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn declaring_again_waits_for_no_reader_and_no_writer_whatever_the_columns_type() {
    let scene = Scene::new().await;
    scene.run("CREATE DOMAIN key AS text").await;
    let mut tables = vec![Table::by_tenant_id("sales"), Table::by_data_key("stock")];
    let types = ["bigint", "smallint", "numeric", "varchar(300)", "text COLLATE \"C\"", "key"];
    for (number, kind) in types.into_iter().enumerate() {
        scene.run(&format!("CREATE TABLE t{number} (\"Whose (is) it\" {kind})")).await;
        let style = if number < 3 { Table::by_tenant_id } else { Table::by_data_key };
        tables.push(style(format!("t{number}")).column("Whose (is) it"));
    }
    let declare = async || {
        for table in &tables {
            postgres::protect(&scene.shop.pool, table.clone()).await.unwrap();
        }
        postgres::share(&scene.shop.pool, "heard").await.unwrap();
        postgres::check(&scene.shop.pool).await.unwrap();
    };
    declare().await;
    let mut busy = scene.databases.begin_for_tenant(TenantId(4)).await.unwrap();
    let hold = "LOCK sales, stock, heard, t0, t1, t2, t3, t4, t5, tenure_guard.tables, tenure_guard.tenant_keys IN EXCLUSIVE MODE";
    sqlx::raw_sql(hold).execute(&mut *busy).await.unwrap();
    tokio::time::timeout(std::time::Duration::from_secs(60), declare()).await.expect("it waited for a lock");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_dropped_tables_number_neither_breaks_a_restore_nor_shares_another_table() {
    let scene = Scene::new().await;
    let gone =
        "CREATE TABLE a (data_key text); SELECT tenure_guard.protect('a', 'data_key', delete_rows => true);
        CREATE TABLE b (); SELECT tenure_guard.share('b'); CREATE TABLE forgotten ()";
    scene.run(gone).await;
    let numbers =
        scene.truth("SELECT oid::text FROM pg_class WHERE relname IN ('a', 'b') ORDER BY relname").await;
    scene.run("DROP TABLE a, b").await;
    // As if the restore gave their numbers to these two.
    let mut dump = Cluster::shared().dump(&scene.shop.superuser_url);
    for (number, heir) in numbers.iter().zip(["'public.stock'", "'public.forgotten'"]) {
        assert!(dump.contains(&format!("('{number}',")), "{dump}");
        dump = dump.replace(&format!("('{number}',"), &format!("({heir},"));
    }
    let url = Cluster::shared().owned_database().await;
    execute(&url, &dump).await;
    assert_eq!(column(&url, LEAKS).await, ["the table forgotten is neither protected nor declared shared"]);
    let declared = "SELECT relation || ' ' || delete_rows FROM tenure_guard.protected() ORDER BY 1"
        .replace("relation", "relation::text");
    assert_eq!(column(&url, &declared).await, ["sales false", "stock false"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_database_that_cannot_hold_every_name_is_refused_at_the_start() {
    let cluster = Cluster::shared();
    execute(&cluster.url("postgres"), "CREATE DATABASE latin TEMPLATE template0 ENCODING LATIN1 LOCALE 'C'")
        .await;
    let refused =
        postgres::follow(&Log::retail().node().0, &cluster.url("latin"), None, LEASE).await.unwrap_err();
    assert!(refused.to_string().contains("the encoding LATIN1"), "{refused}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_migration_reaches_every_row_and_cannot_leave_a_table_open() {
    let scene = Scene::new().await;
    scene.move_leeds().await;
    scene.run(manual("begin_migration")).await;
    assert_eq!(scene.truth("SELECT currency FROM sales").await, ["EUR"]);

    let mut tx = scene.shop.pool.begin().await.unwrap();
    sqlx::raw_sql("SELECT tenure_guard.begin_migration()").execute(&mut *tx).await.unwrap();
    let mut copy = tx.copy_in_raw("COPY stock (data_key) FROM STDIN").await.unwrap();
    copy.send(&b"1.2.4.\n5.\n"[..]).await.unwrap();
    copy.finish().await.unwrap();
    sqlx::raw_sql("SELECT tenure_guard.end_migration()").execute(&mut *tx).await.unwrap();
    tx.commit().await.unwrap();
    assert_eq!([scene.seen_by("north").await, scene.seen_by("south").await], [(0, 0), (1, 2)]);

    let unended = scene.try_run("SELECT tenure_guard.begin_migration('sales')").await.unwrap_err();
    assert!(unended.contains("in one transaction"), "{unended}");
    let unnamed = scene
        .try_run("SELECT tenure_guard.begin_migration('sales'); UPDATE stock SET note = ''")
        .await
        .unwrap_err();
    assert!(unnamed.contains("row-level security"), "{unnamed}");
    assert_eq!(leaks(&scene.shop.pool).await, [""; 0]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_job_works_in_one_tenants_subtree() {
    let scene = Scene::new().await;
    for (tenant, rows) in [(1, 1), (5, 0)] {
        let mut tx = scene.databases.begin_for_tenant(TenantId(tenant)).await.unwrap();
        assert_eq!(sqlx::query("DELETE FROM sales").execute(&mut *tx).await.unwrap().rows_affected(), rows);
    }
    assert!(matches!(scene.databases.begin_for_tenant(TenantId(99)).await, Err(RowsError::TenantGone)));
    scene.run(&manual("$tenant").replace("$tenant", "1")).await;
    assert_eq!(scene.truth("SELECT note FROM sales").await, ["checked"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_role_for_dumps_gets_every_row_and_the_owner_restores_them() {
    let (scene, cluster) = (Scene::new().await, Cluster::shared());
    execute(&scene.shop.superuser_url, &manual("BYPASSRLS").replace('…', "dumps")).await;
    let dumper = format!("postgres://dumps:dumps@{}", scene.shop.superuser_url.split_once('@').unwrap().1);
    let restored = cluster.owned_database().await;
    cluster.dump_and_restore(&dumper, &restored);
    let count = "SELECT count(*)::text FROM sales, stock";
    assert_eq!(column(&restored, count).await, ["0"]);
    assert_eq!(
        column(&restored, &format!("SELECT outcome FROM tenure_guard.enter(2, 0); {count}")).await,
        ["entered", "1"]
    );
    assert_eq!(column(&restored, LEAKS).await, [""; 0]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_applications_tests_invent_tenants_but_not_beside_a_follower() {
    let url = Cluster::shared().owned_database().await;
    for _ in 0..2 {
        execute(&url, include_str!("../../sql/postgres.sql")).await;
    }
    execute(&url, "CREATE TABLE stock (data_key text); SELECT tenure_guard.protect('stock', 'data_key')")
        .await;
    let test = format!("{} INSERT INTO stock DEFAULT VALUES RETURNING data_key", manual("add_test_tenant"));
    assert_eq!(column(&url, &test).await, ["1.", "1.2.", "entered", "1.2."]);
    let refused = Scene::new().await.try_run(manual("add_test_tenant")).await.unwrap_err();
    assert!(refused.contains("a real deployment"), "{refused}");
}
