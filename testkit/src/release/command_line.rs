//! What a binary takes from its command line, its environment and `tenure.toml`.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::Site;

/// A value of each type that a key may have. `text` is also a log level and a log format.
const SAMPLES: [&str; 5] = ["'text'", "1", "true", "['text']", TABLES];
const TABLES: &str = "[{name = 'corp', issuer = 'https://id.example.test', client_id = 'tenure'}]";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CommandLine {
    /// By name, and under `tenure` what comes before a subcommand.
    pub commands: BTreeMap<String, Subcommand>,
    /// The keys of `tenure.toml`, each with the samples that it takes.
    pub keys: BTreeMap<String, BTreeSet<String>>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Subcommand {
    /// As in `--force`, `--data VALUE`, `--data from TENURE_DATA` and `--log-format json`.
    pub flags: BTreeSet<String>,
    pub variables: BTreeSet<String>,
    pub positionals: Vec<String>,
    /// The flags and positional arguments that must be given.
    pub required: BTreeSet<String>,
}

impl CommandLine {
    /// Reads the binary's help, and tries the name of each global flag as a key.
    pub async fn of(binary: &str) -> Self {
        let site = Site::on_sqlite(binary);
        let help = site.run(&["--help"]).await.ok();
        let global = Subcommand::read(&help);
        let mut keys = BTreeMap::new();
        for flag in global.flags.iter().filter_map(|flag| flag.strip_prefix("--")?.strip_suffix(" VALUE")) {
            let key = flag.replace('-', "_");
            let samples = samples_taken(&site, &key).await;
            if !samples.is_empty() {
                keys.insert(key, samples);
            }
        }
        let mut commands = BTreeMap::from([("tenure".to_owned(), global)]);
        let listed =
            help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
        for name in listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next()) {
            if !["", "help"].contains(&name) {
                commands.insert(name.into(), Subcommand::read(&site.run(&[name, "--help"]).await.ok()));
            }
        }
        Self { commands, keys }
    }

    /// What worked with this command line, and would not with a `later` one.
    pub fn breaks(&self, later: &Self) -> Vec<String> {
        let mut breaks = Vec::new();
        for (name, then) in &self.commands {
            let Some(now) = later.commands.get(name) else {
                breaks.push(format!("{name} is gone"));
                continue;
            };
            let gone = then.flags.difference(&now.flags).chain(then.variables.difference(&now.variables));
            breaks.extend(gone.map(|gone| format!("{name}: {gone} is gone")));
            if !now.positionals.starts_with(&then.positionals) {
                breaks.push(format!("{name}: took {:?}, and takes {:?}", then.positionals, now.positionals));
            }
            breaks.extend(
                now.required.difference(&then.required).map(|new| format!("{name}: {new} is required")),
            );
        }
        for (key, samples) in &self.keys {
            let refused =
                samples.iter().filter(|sample| later.keys.get(key).is_none_or(|now| !now.contains(*sample)));
            breaks.extend(refused.map(|sample| format!("tenure.toml: {key} = {sample} is refused")));
        }
        breaks
    }
}

impl Subcommand {
    fn read(help: &str) -> Self {
        let mut command = Self::default();
        command.read_usage(help.lines().find(|line| line.starts_with("Usage:")).expect("a usage line"));
        let mut flag = "";
        for line in help.lines() {
            // A description follows its flag after two spaces, or on lines that are indented further.
            if line.starts_with("  -") || line.starts_with("      --") {
                let (names, value) = names_and_value(line.trim_start().split("  ").next().unwrap());
                for name in names.split(", ") {
                    command.flags.insert(format!("{name}{value}"));
                    flag = name;
                }
            }
            for variable in bracketed(line, "[env: ") {
                command.flags.insert(format!("{flag} from {}", variable.split('=').next().unwrap()));
            }
            command
                .flags
                .extend(bracketed(line, "[possible values: ").map(|value| format!("{flag} {value}")));
        }
        let words = help.split(|c: char| !c.is_ascii_uppercase() && c != '_');
        let variables =
            words.filter(|word| word.strip_prefix("TENURE_").is_some_and(|rest| !rest.is_empty()));
        command.variables = variables.map(str::to_owned).collect();
        command
    }

    /// Reads a line such as `Usage: tenure sync [OPTIONS] --tenant <NAME> <FILE>`.
    fn read_usage(&mut self, usage: &str) {
        let mut words = usage.split_whitespace().peekable();
        while let Some(word) = words.next() {
            if word.starts_with("--") {
                self.required.insert(word.into());
                words.next_if(|value| value.starts_with('<'));
            } else if word.starts_with(['<', '[']) && word != "[OPTIONS]" {
                let name = word.trim_matches(['<', '>', '[', ']', '.']);
                self.positionals.push(name.into());
                self.required.extend(word.starts_with('<').then(|| name.into()));
            }
        }
    }
}

fn names_and_value(head: &str) -> (&str, &str) {
    head.split_once(" <").map_or((head, ""), |(names, _)| (names, " VALUE"))
}

/// The items of a note such as `[possible values: text, json]`.
fn bracketed<'a>(line: &'a str, opening: &str) -> impl Iterator<Item = &'a str> {
    let note = line.split_once(opening).and_then(|(_, rest)| rest.split(']').next());
    note.into_iter().flat_map(|note| note.split(", "))
}

/// The site has no store, so `tree` always fails. It names the file only if it cannot read that.
async fn samples_taken(site: &Site, key: &str) -> BTreeSet<String> {
    let mut taken = BTreeSet::new();
    for sample in SAMPLES {
        site.write("tenure.toml", format!("{key} = {sample}"));
        if !site.run(&["tree"]).await.err.contains("tenure.toml") {
            taken.insert(sample.to_owned());
        }
    }
    // `providers` is read only later, so any value gets this far.
    if taken.len() == SAMPLES.len() { [TABLES.to_owned()].into() } else { taken }
}
