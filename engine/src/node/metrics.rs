//! What a node tells Prometheus. No label holds anything that a caller typed.

use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use tenure_domain::{Code, Position};

use super::{FollowerView, MailStatus, WebhookStatus};

type Gauges = Family<[(&'static str, String); 1], Gauge>;
type Label = [(&'static str, &'static str); 1];

pub struct Metrics {
    registry: Registry,
    position: Gauge,
    projector_lag: Gauge,
    follower_lag: Gauges,
    follower_failing: Gauges,
    renewals: Family<Label, Counter>,
    refreshes: Family<Label, Counter>,
    refusals: Family<Label, Counter>,
    conflicts: Counter,
    mail: Family<Label, Counter>,
    mail_waiting: Gauge,
    mail_failing: Gauge,
    webhook_attempts: Family<[(&'static str, String); 2], Counter>,
    webhook_lag: Gauges,
    webhook_failing: Gauges,
    renewal_seconds: Histogram,
    command_seconds: Histogram,
    request_seconds: Family<[(&'static str, String); 1], Histogram>,
}

fn seconds() -> Histogram {
    Histogram::new(exponential_buckets(0.000_1, 2.5, 13))
}

impl Metrics {
    pub(crate) fn new() -> Self {
        let mut registry = Registry::with_prefix("tenure");
        macro_rules! register {
            ($name:literal, $help:literal, $metric:expr) => {{
                let metric = $metric;
                registry.register($name, $help, metric.clone());
                metric
            }};
        }
        Self {
            position: register!("position", "The position of this node's state", Gauge::default()),
            projector_lag: register!(
                "projector_lag",
                "Records that the read side is behind",
                Gauge::default()
            ),
            follower_lag: register!(
                "follower_lag",
                "Records that an application's copy is behind",
                Gauges::default()
            ),
            follower_failing: register!(
                "follower_failing",
                "Whether the copy's follower is failing",
                Gauges::default()
            ),
            renewals: register!(
                "lease_renewals",
                "Reads of the log's head for the lease",
                Family::<Label, Counter>::default()
            ),
            refreshes: register!("cookie_refreshes", "Cookies replaced", Family::<Label, Counter>::default()),
            refusals: register!("refusals", "Requests refused", Family::<Label, Counter>::default()),
            conflicts: register!(
                "append_conflicts",
                "Commits decided again because another node wrote first",
                Counter::default()
            ),
            mail: register!("mail", "Attempts at mail, by outcome", Family::<Label, Counter>::default()),
            mail_waiting: register!("mail_waiting", "Messages in the outbox", Gauge::default()),
            mail_failing: register!(
                "mail_failing",
                "Whether this node's last attempt at mail failed",
                Gauge::default()
            ),
            webhook_attempts: register!(
                "webhook_attempts",
                "This node's requests to a webhook, by outcome",
                Family::<[(&'static str, String); 2], Counter>::default()
            ),
            webhook_lag: register!("webhook_lag", "Records that a webhook is behind", Gauges::default()),
            webhook_failing: register!(
                "webhook_failing",
                "Whether the last attempt at a webhook failed",
                Gauges::default()
            ),
            renewal_seconds: register!(
                "lease_renewal_seconds",
                "Time to read and apply the log's head",
                seconds()
            ),
            command_seconds: register!(
                "command_seconds",
                "Time to answer a batch, the wait included",
                seconds()
            ),
            request_seconds: register!(
                "request_seconds",
                "Time to answer an HTTP request",
                Family::<[(&'static str, String); 1], Histogram>::new_with_constructor(
                    seconds as fn() -> Histogram
                )
            ),
            registry,
        }
    }

    pub fn count_refusal(&self, code: Code) {
        self.refusals.get_or_create(&[("code", code.as_str())]).inc();
    }

    /// `route` is the route's pattern, never the path as sent.
    pub fn time_request(&self, route: &str, took: Duration) {
        self.request_seconds.get_or_create(&[("route", route.to_owned())]).observe(took.as_secs_f64());
    }

    pub(crate) fn count_renewal(&self, succeeded: bool, took: Duration) {
        self.renewals.get_or_create(&[("outcome", if succeeded { "ok" } else { "failed" })]).inc();
        self.renewal_seconds.observe(took.as_secs_f64());
    }

    pub(crate) fn count_refresh(&self, stale: bool) {
        self.refreshes.get_or_create(&[("cause", if stale { "stale" } else { "periodic" })]).inc();
    }

    pub(crate) fn count_mail(&self, outcome: &'static str) {
        self.mail.get_or_create(&[("outcome", outcome)]).inc();
    }

    pub(crate) fn count_webhook(&self, name: &str, succeeded: bool) {
        let outcome = if succeeded { "sent" } else { "failed" };
        self.webhook_attempts.get_or_create(&[("webhook", name.into()), ("outcome", outcome.into())]).inc();
    }

    pub(crate) fn count_conflict(&self) {
        self.conflicts.inc();
    }

    pub(crate) fn time_command(&self, took: Duration) {
        self.command_seconds.observe(took.as_secs_f64());
    }

    /// In the OpenMetrics text format, with the node's position and the lags as given.
    pub(crate) fn text(
        &self,
        position: Position,
        projector_lag: u64,
        followers: Vec<FollowerView>,
        mail: &MailStatus,
        webhooks: Vec<WebhookStatus>,
    ) -> String {
        for WebhookStatus { name, lag, failing, .. } in webhooks {
            let label = [("webhook", name)];
            self.webhook_lag.get_or_create(&label).set(lag.cast_signed());
            self.webhook_failing.get_or_create(&label).set(failing.into());
        }
        self.mail_waiting.set(mail.waiting.cast_signed());
        self.mail_failing.set(mail.failing.into());
        for FollowerView { shard, lag, failure } in followers {
            let label = [("shard", shard.unwrap_or_default())];
            self.follower_lag.get_or_create(&label).set(lag.cast_signed());
            self.follower_failing.get_or_create(&label).set(failure.is_some().into());
        }
        self.position.set(position.0.cast_signed());
        self.projector_lag.set(projector_lag.cast_signed());
        let mut text = String::new();
        let _infallible = prometheus_client::encoding::text::encode(&mut text, &self.registry);
        text
    }
}
