//! Mutated cursors and backups.

use aws_lc_rs::digest::{SHA256, digest};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde_json::json;
use tenure_engine::backup;

use crate::mutator::{Mutator, rounds};
use crate::{RETAIL, retail, site};

#[tokio::test]
async fn no_cursor_gets_anything_but_a_400_or_a_page_within_reach() {
    let node = retail().await;
    let reads = ["tenure.tenants.read", "tenure.users.read", "tenure.roles.read", "tenure.audit.read"];
    let (admin, member) = (node.admin().await, node.member("reader@larkspur.test", json!(1), &reads).await);
    let lists = [
        "tenants?",
        "tenants?q=l",
        "tenants?parent=1",
        "users?",
        "users?q=l",
        "users?role=Clerk",
        "users?under=2",
        "roles?",
        "permissions?",
        "events?",
        "events?order=newest",
    ];
    let mut samples = Vec::new();
    for list in lists {
        let page = admin.get(&format!("/v1/{list}&limit=1")).await.ok();
        samples.push(BASE64_URL_SAFE_NO_PAD.decode(page["next"].as_str().unwrap()).unwrap());
    }
    let (mut mutator, mut understood) = (Mutator(0xC0DE), 0);
    for _ in 0..rounds(600) {
        let index = mutator.below(lists.len());
        // Its own list's cursor, or now and then the next one's.
        let bytes = mutator.mutate(&[index, index, (index + 1) % lists.len()].map(|index| &samples[index]));
        let path = format!("/v1/{}&cursor={}", lists[index], BASE64_URL_SAFE_NO_PAD.encode(&bytes));
        let reply = member.get(&path).await;
        let is_sound = matches!(reply.status, 200 | 400) && !reply.text.to_lowercase().contains("quillon");
        assert!(is_sound, "{path} {:?}: {}", String::from_utf8_lossy(&bytes), reply.text);
        understood += usize::from(reply.status == 200);
    }
    assert!(understood > 50);
}

#[tokio::test]
async fn no_backup_makes_the_reader_panic_even_with_a_checksum_that_fits() {
    let site = site().await;
    site.run(&["import", RETAIL]).await.ok();
    site.run(&["backup", "good"]).await.ok();
    let good = std::fs::read(site.path("good")).unwrap();
    let (frames, mut mutator, mut accepted) = ([&good[..good.len() - 32]], Mutator(0xBAC0), 0);
    for _ in 0..rounds(2_000) {
        let mut bytes = mutator.mutate(&frames);
        if mutator.below(2) == 0 && !bytes.is_empty() {
            // In place, so that the frames keep their lengths.
            let at = mutator.below(bytes.len());
            bytes[at] = mutator.below(256) as u8;
        }
        bytes.extend_from_slice(digest(&SHA256, &bytes).as_ref());
        let checked = backup::check(&bytes[..], Some(0));
        assert!(checked.is_ok() || bytes != good);
        accepted += usize::from(checked.is_ok());
    }
    assert!((100..rounds(1_500)).contains(&accepted), "{accepted}");
}
