//! The failover drill at length: `drill BINARY CHANGES`. It fails if a change is lost or an answer stale.

use std::process::ExitCode;

use tenure_testkit::drill::{Drill, Fault};

const ACTORS: usize = 256;
/// How often each fault strikes, at even steps.
const ROUNDS: usize = 5;

#[tokio::main]
async fn main() -> Result<ExitCode, Box<dyn std::error::Error>> {
    let usage = "usage: drill BINARY CHANGES";
    let mut arguments = std::env::args().skip(1);
    let binary = std::fs::canonicalize(arguments.next().ok_or(usage)?)?;
    let changes: usize = arguments.next().ok_or(usage)?.parse()?;

    let mut drill = Drill::start(binary.to_str().ok_or(usage)?, ACTORS).await;
    let faults = [&Fault::OF_THE_DATABASE[..], &Fault::OF_A_NODE].concat().repeat(ROUNDS);
    for (done, fault) in faults.iter().enumerate() {
        drill.advance((changes * (done + 1) / (faults.len() + 1)).saturating_sub(drill.changes())).await;
        eprintln!("{} changes: {fault:?}", drill.changes());
        drill.suffer(*fault).await;
    }
    drill.advance(changes.saturating_sub(drill.changes())).await;
    let findings = drill.finish().await;
    println!("{findings}");
    Ok(if findings.are_clean() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
