//! Cookies, tokens, invitations and reset links expire, and Tenure has no option to set its clock. So a
//! release is recorded in the year 2200, under libfaketime, and tests open the recording by the real clock.
//! Until then nothing in it expires, and the tests need no tool.
//!
//! This rests on two things that nodes whose clocks disagree need anyway: a token is not refused for its time
//! of issue, and a new record takes the time of the one before if that is later. It has one cost: to a
//! command, a session that a test begins has long ended. Tests send commands with recorded credentials.

use std::process::Command;
use std::time::{SystemTime, UNIX_EPOCH};

use tenure_testkit::Site;

/// 2200-01-01T00:00:00Z, in seconds since 1970.
const START: u64 = 7_258_118_400;

/// The library is loaded directly, because the `faketime` program would not pass signals on.
pub fn in_the_future(site: &Site) -> Site {
    let asked = Command::new("faketime").args(["-m", "-f", "+0", "printenv", "LD_PRELOAD"]).output();
    let library = String::from_utf8(asked.expect("recording needs Debian's `faketime`").stdout).unwrap();
    let ahead = START - SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs();
    site.with("LD_PRELOAD", library.trim())
        .with("FAKETIME", &format!("+{ahead}"))
        // Leases and timers run on the monotonic clock.
        .with("FAKETIME_DONT_FAKE_MONOTONIC", "1")
}
