//! Subcommands, flags, variables and the keys of `tenure.toml` may only grow.

use tenure_testkit::release::command_line::{CommandLine, Subcommand};

use super::{assert_found, assert_none, recording};
use crate::BINARY;

fn recorded() -> CommandLine {
    recording("").json("command-line.json")
}

fn breaks_after(change: impl FnOnce(&mut CommandLine)) -> Vec<String> {
    let mut later = recorded();
    change(&mut later);
    recorded().breaks(&later)
}

fn breaks_in(name: &str, change: impl FnOnce(&mut Subcommand)) -> Vec<String> {
    breaks_after(|later| change(later.commands.get_mut(name).unwrap()))
}

#[tokio::test]
async fn todays_binary_takes_all_that_release_1_took() {
    assert_none(&recorded().breaks(&CommandLine::of(BINARY).await));
}

#[test]
fn the_check_passes_growth_and_notices_each_kind_of_break() {
    assert_none(&breaks_in("backup", |backup| {
        backup.flags.insert("--compress".into());
        backup.positionals.push("NOTE".into());
    }));
    for (breaks, expected) in [
        (breaks_after(|later| _ = later.commands.remove("tree")), "tree is gone"),
        (breaks_after(|later| _ = later.keys.remove("lease_ms")), "lease_ms = 1 is refused"),
        (breaks_in("backup", |backup| _ = backup.flags.remove("--force")), "backup: --force is gone"),
        (
            breaks_in("serve", |serve| _ = serve.flags.remove("--data from TENURE_DATA")),
            "TENURE_DATA is gone",
        ),
        (breaks_in("serve", |serve| _ = serve.flags.remove("--log-format json")), "json is gone"),
        (
            breaks_in("follow", |follow| _ = follow.variables.remove("TENURE_API_KEY")),
            "TENURE_API_KEY is gone",
        ),
        (breaks_in("restore", |restore| restore.positionals.clear()), r#"restore: took ["FILE"]"#),
        (breaks_in("verify", |verify| _ = verify.required.insert("--head".into())), "--head is required"),
    ] {
        assert_found(&breaks, expected);
    }
}
