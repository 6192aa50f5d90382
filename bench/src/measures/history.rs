use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::pages;
use crate::Bench;
use crate::directory::{Directory, LARGE, SMALL, TENTH, email, permissions_of, role};
use crate::http::{Connection, Exchange};
use crate::node::{Node, await_ready};
use crate::report::{Report, Target, median};

/// Tenant 4 is a shop in the region 2, and 5 is another.
const SHOP: usize = 4;
const CROWDED: usize = 5;
const MONTHS: usize = 12;
/// Each month so many come to the shop, and those of the month before leave it.
const HIRES: usize = 5;

pub async fn measure(bench: &Bench, report: &mut Report) -> Result<()> {
    let mut nodes = Vec::new();
    for directory in [LARGE, TENTH] {
        let node = Node::on_copy(bench, directory, &format!("{}-with-a-past", directory.name), &[]).await?;
        live_a_year(&node, directory).await?;
        nodes.push(node);
    }
    let nodes: [Node; 2] = nodes.try_into().ok().context("a node is missing")?;
    let year = format!("from={}", tenure_engine::now().plus_seconds(-365 * 86_400));
    for (name, query, items, target) in [
        (
            "A shop's review of a year",
            format!("access?tenant={SHOP}&{year}&limit=1000"),
            150..=999,
            Target::AtMost(2.0),
        ),
        (
            "The same for one permission",
            format!("access?tenant={SHOP}&{year}&permission=area3.action0"),
            1..=99,
            Target::AtMost(2.0),
        ),
        ("A shop's trail", format!("events?tenant={SHOP}&order=newest"), pages::FULL, Target::AtMost(2.0)),
    ] {
        let [large, tenth] = pages::time(bench, &nodes, [query.clone(), query], &items).await?;
        report.add(
            &format!("{name}, large ÷ tenth"),
            large / tenth,
            target,
            format!("{large:.1} ms against {tenth:.1} ms"),
        );
    }
    for (name, path) in [
        ("A shop's net change", format!("/v1/diff?tenant={SHOP}&{year}")),
        ("Everyone's net change over the last record", String::new()),
    ] {
        let mut times = Vec::new();
        for node in &nodes {
            let head =
                node.send(&node.get("/v1/status")).await?["position"].as_u64().context("no position")?;
            let path = if path.is_empty() { format!("/v1/diff?from={}", head - 1) } else { path.clone() };
            times.push(milliseconds(node, &node.get(&path), bench.rounds.into()).await?);
        }
        let basis = format!("{:.1} ms against {:.1} ms", times[0], times[1]);
        report.add(&format!("{name}, large ÷ tenth"), times[0] / times[1], Target::None, basis);
    }
    exports(&nodes, report).await?;
    drop(nodes);
    sign_ins(bench, report).await
}

/// The clock cannot be set, so the year passes in a few seconds. The shop's part is the same at either size, and a
/// hundredth of everyone else changes role.
async fn live_a_year(node: &Node, directory: Directory) -> Result<()> {
    let member = |user, tenant, of: usize| json!({"type": "set_membership", "user": email(user), "tenant": tenant, "roles": [role(of)]});
    let hires = |month: usize| (0..HIRES).map(move |hire| 100 + month * HIRES + hire);
    let other_region = (3..).find(|id| directory.path(*id).len() == 2).context("there is one region")?;
    for month in 0..MONTHS {
        let left = hires(month.saturating_sub(1)).filter(|_| month > 0);
        let leavers =
            left.map(|user| json!({"type": "remove_membership", "user": email(user), "tenant": SHOP}));
        for command in hires(month).map(|user| member(user, SHOP, user % 10)).chain(leavers) {
            node.send(&node.command(command)).await?;
        }
        let others = (month..directory.users)
            .step_by(100 * MONTHS)
            .filter(|user| directory.home(*user) > other_region + 200);
        let others: Vec<_> = others.map(|user| member(user, directory.home(user), 2)).collect();
        node.send(&node.batch(&others)).await?;
        let mut permissions = permissions_of(0);
        permissions.extend(permissions_of(1).into_iter().take(month % 2));
        let change = match month % 6 {
            1 | 2 => json!({"type": "update_role", "role": role(0), "permissions": permissions}),
            4 => {
                json!({"type": "move_tenant", "tenant": SHOP, "parent": if month < 6 { other_region } else { 2 }})
            }
            _ => continue,
        };
        node.send(&node.command(change)).await?;
    }
    Ok(())
}

async fn milliseconds(node: &Node, exchange: &Exchange, times: usize) -> Result<f64> {
    let (mut connection, mut taken) = (Connection::open(node.address).await?, Vec::new());
    for _ in 0..times {
        let started = Instant::now();
        connection.send(exchange).await?;
        taken.push(started.elapsed().as_secs_f64() * 1e3);
    }
    Ok(median(taken))
}

/// One shop gets a tenth of all users, and its review and the whole trail are fetched as files.
async fn exports(nodes: &[Node; 2], report: &mut Report) -> Result<()> {
    for (node, directory) in nodes.iter().zip([LARGE, TENTH]) {
        let member = |user| json!({"type": "set_membership", "user": email(user), "tenant": CROWDED, "roles": [role(0)]});
        for commands in (0..directory.users / 10).map(member).collect::<Vec<Value>>().chunks(1_000) {
            node.send(&node.batch(commands)).await?;
        }
        await_ready(node.address, "/readyz").await?;
        while node.send(&node.get("/v1/status")).await?["projector_lag"] != 0 {
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    }
    for path in [format!("/v1/access.csv?tenant={CROWDED}"), "/v1/events.csv".to_owned()] {
        let [large, tenth] = [download(&nodes[0], &path).await?, download(&nodes[1], &path).await?];
        ensure!(large.file_mb > 5.0 * tenth.file_mb, "`{path}` is not larger in the large directory");
        let basis = format!(
            "a file of {:.0} MB in {:.1} s; at a tenth {:.0} MB for {:.0} MB in {:.1} s",
            large.file_mb, large.seconds, tenth.growth_mb, tenth.file_mb, tenth.seconds
        );
        report.add(
            &format!("MB by which a node grows during `{path}`"),
            large.growth_mb,
            Target::None,
            basis,
        );
    }
    Ok(())
}

struct Download {
    file_mb: f64,
    seconds: f64,
    /// The node's most resident memory meanwhile, less what it had before.
    growth_mb: f64,
}

async fn download(node: &Node, path: &str) -> Result<Download> {
    let (before, started) = (node.process.resident_mb()?, Instant::now());
    let mut stream = TcpStream::connect(node.address).await?;
    let request =
        format!("GET {path} HTTP/1.1\r\nhost: bench\r\nconnection: close\r\n{}\r\n", node.authorization());
    stream.write_all(request.as_bytes()).await?;
    let (mut buffer, mut bytes, mut most, mut tail) = (vec![0; 1 << 20], 0, before, Vec::new());
    while let read @ 1.. = stream.read(&mut buffer).await? {
        ensure!(bytes > 0 || buffer.starts_with(b"HTTP/1.1 200"), "`{path}` was refused");
        (bytes, most) = (bytes + read, most.max(node.process.resident_mb()?));
        tail.extend(&buffer[read.saturating_sub(7)..read]);
    }
    ensure!(tail.ends_with(b"\r\n0\r\n\r\n"), "`{path}` was cut off");
    Ok(Download {
        file_mb: bytes as f64 / 1e6,
        seconds: started.elapsed().as_secs_f64(),
        growth_mb: most - before,
    })
}

async fn sign_ins(bench: &Bench, report: &mut Report) -> Result<()> {
    let (password, mut sides) = (uuid::Uuid::new_v4().to_string(), Vec::new());
    for days in ["90", "0"] {
        let node = Node::on_copy(
            bench,
            SMALL,
            &format!("small-{days}-days"),
            &[("TENURE_SIGN_IN_RETENTION_DAYS", days)],
        )
        .await?;
        node.send(&node.command(json!({"type": "set_password", "user": email(1), "password": password})))
            .await?;
        sides.push((node, Vec::new()));
    }
    let sign_in = Exchange::post("/v1/tokens", "", &json!({"email": email(1), "password": password}));
    for _ in 0..bench.rounds {
        for (node, times) in &mut sides {
            times.push(milliseconds(node, &sign_in, 40).await?);
        }
    }
    let [with, without] = [0, 1].map(|side| median(sides[side].1.iter().copied()));
    let basis = format!("{with:.1} ms against {without:.1} ms");
    report.add("A sign-in, with its trail ÷ without", with / without, Target::AtMost(1.05), basis);
    Ok(())
}
