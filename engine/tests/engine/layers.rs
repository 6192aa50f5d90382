//! The engine's modules do not import each other in circles.

use std::path::{Path, PathBuf};

/// From the bottom up. Each may use those before it, and no others.
const LAYERS: [&str; 15] = [
    "error",
    "http",
    "tables",
    "providers",
    "mail",
    "webhooks",
    "node",
    "secrets",
    "write",
    "read",
    "signin",
    "jobs",
    "transfer",
    "engine",
    "start",
];
/// All else that may be named after `crate::`. The root's re-exports would hide where a name comes from.
const AT_THE_ROOT: [&str; 3] = ["Error", "lock", "now"];

fn sources(path: PathBuf) -> Vec<PathBuf> {
    match std::fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| sources(entry.unwrap().path())).collect(),
        Err(_) => vec![path],
    }
}

/// The first name of each path from the crate's root.
fn imports(source: &str) -> Vec<&str> {
    let after_crate = source.split("crate::").skip(1);
    let paths = after_crate.flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => list.split(';').next().unwrap().split(',').collect(),
        None => vec![rest],
    });
    let names = paths.filter_map(|path| path.trim().split(|c: char| !c.is_alphanumeric() && c != '_').next());
    names.filter(|name| !name.is_empty()).collect()
}

#[test]
fn each_module_uses_only_those_below_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for file in sources(root.clone()).into_iter().filter(|file| !file.ends_with("src/lib.rs")) {
        let module = Path::new(file.strip_prefix(&root).unwrap().iter().next().unwrap()).file_stem().unwrap();
        let level =
            LAYERS.iter().position(|layer| module == *layer).expect("a module that is among the layers");
        for name in imports(&std::fs::read_to_string(&file).unwrap()) {
            assert!(
                LAYERS[..=level].contains(&name) || AT_THE_ROOT.contains(&name),
                "{file:?} uses `crate::{name}`"
            );
        }
    }
}

#[test]
fn every_form_of_import_is_seen() {
    let source = "use crate::{\n Error,\n jobs::start,\n};\nuse crate::read::{Me, Query};\nlet _ = crate::Engine::open;";
    assert_eq!(imports(source), ["Error", "jobs", "read", "Engine"]);
}
