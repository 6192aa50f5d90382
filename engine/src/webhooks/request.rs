//! One attempt at one event, signed as Standard Webhooks says.

use std::time::Duration;

use aws_lc_rs::hmac;
use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use reqwest::{Response, header};
use tenure_domain::Timestamp;
use tokio::time::timeout;

use super::Webhook;
use crate::{http, now};

const ANSWER_LIMIT: Duration = Duration::from_secs(15);
/// An answer's body is read, up to these, only so that the connection can be used again.
const BODY_LIMIT: Duration = Duration::from_millis(250);
const BODY_BYTES: usize = 64 << 10;

pub(crate) struct Undelivered {
    /// It holds nothing of the URL, and none of the receiver's own words.
    pub cause: String,
    /// The receiver's `Retry-After`.
    pub retry_after_seconds: Option<u32>,
}

impl From<String> for Undelivered {
    fn from(cause: String) -> Self {
        Self { cause, retry_after_seconds: None }
    }
}

impl From<reqwest::Error> for Undelivered {
    fn from(error: reqwest::Error) -> Self {
        if error.is_timeout() {
            return format!("it did not answer within {ANSWER_LIMIT:?}").into();
        }
        http::cause(error).into()
    }
}

impl Webhook {
    pub async fn post(&self, id: &str, body: String) -> Result<(), Undelivered> {
        let timestamp = now().seconds();
        let signature = hmac::sign(&self.key, format!("{id}.{timestamp}.{body}").as_bytes());
        let request = (self.clients.to(&self.url).await?.post(self.url.clone()))
            .timeout(ANSWER_LIMIT)
            .header(header::CONTENT_TYPE, "application/json")
            .header("webhook-id", id)
            .header("webhook-timestamp", timestamp)
            .header("webhook-signature", format!("v1,{}", STANDARD.encode(signature)));
        let answer = request.body(body).send().await?;
        let status = answer.status();
        if status.is_success() {
            let _taken_anyway = timeout(BODY_LIMIT, drain(answer)).await;
            return Ok(());
        }
        let advice =
            if status.is_redirection() { ", and redirects are not followed; give the final URL" } else { "" };
        let retry_after = answer.headers().get(header::RETRY_AFTER);
        Err(Undelivered {
            cause: format!("it answered {status}{advice}"),
            retry_after_seconds: retry_after.and_then(|value| seconds_to_wait(value.to_str().ok()?, now())),
        })
    }
}

/// `Retry-After` is a number of seconds or a date.
fn seconds_to_wait(value: &str, now: Timestamp) -> Option<u32> {
    let until = || jiff::fmt::rfc2822::parse(value).ok().map(|date| date.timestamp().as_second());
    value.parse().ok().or_else(|| u32::try_from(until()? - now.seconds()).ok())
}

async fn drain(mut answer: Response) {
    let mut bytes = 0;
    while bytes < BODY_BYTES
        && let Ok(Some(chunk)) = answer.chunk().await
    {
        bytes += chunk.len();
    }
}

#[cfg(test)]
mod tests {
    use super::seconds_to_wait;

    #[test]
    fn a_wait_is_given_in_seconds_or_as_a_date() {
        let now = "2026-03-01T09:00:00Z".parse().unwrap();
        let values = ["120", "Sun, 01 Mar 2026 09:00:45 GMT", "Sun, 01 Mar 2026 08:00:00 GMT", "soon"];
        assert_eq!(values.map(|value| seconds_to_wait(value, now)), [Some(120), Some(45), None, None]);
    }
}
