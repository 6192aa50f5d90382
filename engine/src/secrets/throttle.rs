//! Limits on guessing, which all nodes share through the vault.

use std::net::IpAddr;

use tenure_domain::{Code, Password, SecretId, Timestamp, User, text};

use super::Secrets;
use crate::node::{Attempt, SignInMethod, SignInOutcome};
use crate::{Error, now};

const WINDOW_SECONDS: u32 = 15 * 60;
/// Failures for one account in a window: from one IP address, and from all together. The first is the
/// lower, so that a stranger's guesses do not lock the owner out.
const FAILURES: [u32; 2] = [10, 100];

/// Where a request came from, for throttles and for the list of signed-in devices.
#[derive(Clone, Debug, Default)]
pub struct Client {
    pub address: Option<IpAddr>,
    pub agent: String,
}

/// What became of a password that was tried.
pub(crate) enum Guess {
    Right,
    Wrong,
    /// It was not looked at. Only the first of a wait `begins` it.
    LockedOut {
        refusal: Error,
        begins: bool,
    },
}

impl Guess {
    /// Whether it was right.
    pub fn into_verdict(self) -> Result<bool, Error> {
        match self {
            Self::Right => Ok(true),
            Self::Wrong => Ok(false),
            Self::LockedOut { refusal, .. } => Err(refusal),
        }
    }
}

/// The attempts of one window.
struct Attempts {
    count: u32,
    limit: u32,
    ends: Timestamp,
}

impl Attempts {
    fn refusal(&self, what: &str) -> Option<Error> {
        let seconds = (self.ends.seconds() - now().seconds()).max(1).unsigned_abs();
        let refusal = || Code::Throttled.because(format!("too many {what}; try again in {seconds} seconds"));
        (self.count > self.limit).then(|| Error::Refused {
            refusal: refusal(),
            command: None,
            retry_after: Some(seconds),
        })
    }

    fn lock_out(&self) -> Option<Guess> {
        let begins = self.count == self.limit.saturating_add(1);
        self.refusal("failed sign-ins").map(|refusal| Guess::LockedOut { refusal, begins })
    }
}

impl Client {
    /// The user agent, as much of it as is kept.
    pub(crate) fn short_agent(&self) -> String {
        self.agent.chars().filter(|c| !c.is_control()).take(200).collect()
    }

    /// For the sign-in trail. It has led nowhere yet.
    pub(crate) fn attempt<'a>(
        &self,
        user: Option<&'a User>,
        outcome: SignInOutcome,
        method: SignInMethod,
    ) -> Attempt<'a> {
        let client = self.address.map(|address| address.to_canonical());
        Attempt { user, outcome, method, scope: None, client, agent: self.short_agent() }
    }

    /// The IP address, or for IPv6 its /64, all of which one person commonly holds.
    pub(crate) fn network(&self) -> String {
        match self.address.map(|address| address.to_canonical()) {
            Some(IpAddr::V6(address)) => format!("{:x}", address.to_bits() >> 64),
            Some(address) => address.to_string(),
            None => String::new(),
        }
    }
}

impl Secrets {
    /// Whether `password` is the stored one. `account` is what was typed, whether or not it names anyone.
    pub async fn check_password(
        &self,
        account: &str,
        stored: Option<SecretId>,
        password: &Password,
        client: &Client,
    ) -> Result<Guess, Error> {
        let vault = &self.vault;
        // Attempts are counted while the hasher is held, so that many right ones at once are never taken for guesses.
        let hasher = self.passwords.acquire_for(client).await?;
        // With the stored password's id, so that a new password starts afresh.
        let (account, generation) = (text::fold(account), stored.unwrap_or_default());
        let [from_here, from_anywhere] = [client.network(), "any".to_owned()].map(|origin| {
            self.keys.digests.digest(&[
                b"sign-in",
                account.as_bytes(),
                origin.as_bytes(),
                generation.0.as_bytes(),
            ])
        });
        // An embedding application may not say who its clients are, and they must not all count as one.
        let of_client =
            client.address.map(|_| self.keys.digests.digest(&[b"sign-ins", client.network().as_bytes()]));
        if let Some(throttle) = &of_client
            && let Some(locked) = self.count(throttle, self.failed_accounts, WINDOW_SECONDS).await?.lock_out()
        {
            return Ok(locked);
        }
        let counted = self.count(&from_here, FAILURES[0], WINDOW_SECONDS).await;
        let is_first_guess = matches!(counted, Ok(Attempts { count: 1, .. }));
        let checked = async {
            if let Some(locked) = counted?.lock_out() {
                return Ok(locked);
            }
            if let Some(locked) = self.count(&from_anywhere, FAILURES[1], WINDOW_SECONDS).await?.lock_out() {
                return Ok(locked);
            }
            let stored = match stored {
                Some(id) => vault.get(id).await?,
                None => None,
            };
            Ok(if hasher.verify(password, stored).await? { Guess::Right } else { Guess::Wrong })
        };
        let checked = checked.await;
        let is_right = matches!(checked, Ok(Guess::Right));
        // A client is charged once for each account, so that one person's typing does not lock an office out.
        if let Some(throttle) = of_client.filter(|_| is_right || !is_first_guess) {
            vault.refund_attempt(&throttle).await?;
        }
        if is_right {
            vault.forget_attempts(&from_here).await?;
            vault.forget_attempts(&from_anywhere).await?;
        }
        checked
    }

    /// Gives the number of attempts in the window so far, or refuses one that is past the limit.
    pub async fn count_attempt(
        &self,
        throttle: &[u8],
        limit: u32,
        window: u32,
        what: &str,
    ) -> Result<u32, Error> {
        let attempts = self.count(throttle, limit, window).await?;
        attempts.refusal(what).map_or(Ok(attempts.count), Err)
    }

    async fn count(&self, throttle: &[u8], limit: u32, window: u32) -> Result<Attempts, Error> {
        let (count, ends) = self.vault.count_attempt(throttle, now(), window).await?;
        Ok(Attempts { count, limit, ends })
    }
}
