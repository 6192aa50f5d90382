//! Stock and sales for a hierarchy of shops, in PostgreSQL, guarded by a separate Tenure server.

mod shards;
mod shop;

use std::env;
use std::sync::Arc;

use anyhow::Context;
use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::get;
use sqlx::PgPool;
use sqlx::postgres::PgConnectOptions;
use tenure_guard::rows::{Databases, Follower, Table, postgres};
use tenure_guard::{Guard, permissions};
use tokio::net::TcpListener;

permissions! {
    pub enum Retail {
        StockRead { name: "stock.read", group: "Stock", description: "See what is in stock" },
        StockWrite { name: "stock.write", group: "Stock", description: "Take in a delivery" },
        SalesRead { name: "sales.read", group: "Sales", description: "See sales" },
        Sell { name: "sales.sell", group: "Sales", description: "Ring up a sale" },
    }
}

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    tracing_subscriber::fmt().with_env_filter("warn").with_writer(std::io::stderr).init();
    let setting = |name| env::var(name).with_context(|| format!("set {name}"));

    let guard =
        Guard::remote(setting("RETAIL_TENURE")?.split(','), setting("RETAIL_API_KEY")?).connect().await?;
    guard.register::<Retail>().await?;

    let mut databases = Databases::new(&guard, open(&setting("RETAIL_DATABASE")?).await?);
    if let Ok(url) = setting("RETAIL_EU_DATABASE") {
        databases = databases.shard("eu", open(&url).await?);
    }
    let follower = databases.follow(shards::Mover).await?;

    let app = shop::routes(databases)
        .route_layer(guard.layer())
        .route("/readyz", get(readiness).with_state(Arc::new(follower)));
    let listener = TcpListener::bind(setting("RETAIL_LISTEN").unwrap_or("127.0.0.1:7440".into())).await?;
    println!("Retail is listening on http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, app).await?)
}

async fn open(url: &str) -> anyhow::Result<PgPool> {
    // With these two, the URL may be that of a pooler in transaction mode.
    let options = url.parse::<PgConnectOptions>()?.statement_cache_capacity(0).extra_float_digits(None);
    let pool = PgPool::connect_with(options).await?;
    sqlx::raw_sql(include_str!("../schema.sql")).execute(&pool).await?;
    postgres::protect(&pool, Table::by_tenant_id("sales").delete_rows_with_tenant()).await?;
    postgres::protect(&pool, Table::by_data_key("stock").delete_rows_with_tenant()).await?;
    postgres::share(&pool, "products").await?;
    // Fails on a table that was forgotten above, and on a role that the policies would not bind.
    postgres::check(&pool).await?;
    postgres::warnings(&pool).await?.iter().for_each(|warning| eprintln!("warning: {warning}"));
    Ok(pool)
}

async fn readiness(State(follower): State<Arc<Follower>>) -> StatusCode {
    let is_stuck = follower.status().iter().any(|database| database.failure.is_some());
    if is_stuck { StatusCode::SERVICE_UNAVAILABLE } else { StatusCode::OK }
}
