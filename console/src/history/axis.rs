//! A time axis, and bars on it. They are SVG placed by attributes, since the policy allows no inline styles.

use jiff::ToSpan;
use maud::{Markup, html};
use tenure_domain::Timestamp;
use tenure_projections::AccessReview;

use crate::ui::parts;

const SECOND: i64 = 1_000;
const MINUTE: i64 = 60 * SECOND;
const HOUR: i64 = 60 * MINUTE;
const DAY: i64 = 24 * HOUR;
/// So many labels fit side by side on a phone.
const TICKS: i64 = 5;
/// In percent of the axis: the narrowest bar, and the room that a label needs on each side of its tick.
const NARROWEST: f64 = 1.0;
const MARGIN: f64 = 5.0;

pub struct Axis {
    start: i64,
    end: i64,
    /// The one moment that was asked about.
    moment: Option<i64>,
    ticks: Vec<(i64, String)>,
}

impl Axis {
    /// The review's period. For one moment, or with no start, it reaches back to the earliest grant.
    pub fn of(review: &AccessReview) -> Self {
        let (from, to) = (review.from.0, review.to.0);
        let moment = (from == to).then_some(to);
        let earliest = review.items.iter().map(|item| item.since.0).min().unwrap_or(from);
        let start = if moment.is_some() || from <= 0 { earliest.min(to - 3 * SECOND) } else { from };
        Self::new(start, moment.map_or(to, |_| to + (to - start) / 6), moment)
    }

    fn new(start: i64, end: i64, moment: Option<i64>) -> Self {
        let mut axis = Self { start, end: end.max(start + 1), moment, ticks: ticks(start, end) };
        let fits = |(time, _): &(i64, String)| (MARGIN..=100.0 - MARGIN).contains(&axis.place(*time));
        axis.ticks = axis.ticks.iter().filter(|tick| fits(tick)).cloned().collect();
        if axis.ticks.is_empty() {
            let middle = start.midpoint(end);
            axis.ticks.push((middle, parts::clock(Timestamp(middle), "%-d %b, %H:%M:%S")));
        }
        axis
    }

    /// In percent from the left.
    fn place(&self, time: i64) -> f64 {
        (time.clamp(self.start, self.end) - self.start) as f64 * 100.0 / (self.end - self.start) as f64
    }

    /// A bar's left edge and its width.
    fn extent(&self, since: Timestamp, until: Option<Timestamp>) -> (f64, f64) {
        let left = self.place(since.0).min(100.0 - NARROWEST);
        (left, (until.map_or(100.0, |end| self.place(end.0)) - left).max(NARROWEST))
    }

    pub fn has_moment(&self) -> bool {
        self.moment.is_some()
    }

    pub fn labels(&self) -> Markup {
        html! {
            svg.scale aria-hidden="true" {
                @for (time, label) in &self.ticks {
                    @let x = percent(self.place(*time));
                    text x=(x) y="13" { (label) }
                    line.rule x1=(x) x2=(x) y1="18" y2="100%" {}
                }
            }
        }
    }

    /// `look` is the class that says how it is filled.
    pub fn bar(&self, since: Timestamp, until: Option<Timestamp>, look: &str) -> Markup {
        let (left, width) = self.extent(since, until);
        let upright = |class, time| {
            let x = percent(self.place(time));
            html! { line class=(class) x1=(x) x2=(x) y1="0" y2="100%" {} }
        };
        html! {
            svg.bar.(look) aria-hidden="true" {
                @for (time, _) in &self.ticks { (upright("rule", *time)) }
                (body(left, width))
                @if since.0 < self.start { path.earlier d="M-3 5v12l-7-6z" {} }
                @if until.is_none_or(|end| end.0 > self.end) { svg x="100%" { path.later d="M3 5v12l7-6z" {} } }
                @if let Some(moment) = self.moment { (upright("moment", moment)) }
            }
        }
    }
}

/// A short bar, for a legend.
pub fn sample(look: &str) -> Markup {
    html! { svg.bar.sample.(look) aria-hidden="true" { (body(0.0, 100.0)) } }
}

fn body(left: f64, width: f64) -> Markup {
    html! {
        rect x=(percent(left)) width=(percent(width)) y="6" height="10" rx="2" {}
        line.stripes x1=(percent(left)) x2=(percent(left + width)) y1="11" y2="11" {}
    }
}

fn percent(share: f64) -> String {
    format!("{share:.2}%")
}

/// Round times up to the end, with their labels.
fn ticks(start: i64, end: i64) -> Vec<(i64, String)> {
    let units: [(i64, &[i64], &str); 4] = [
        (SECOND, &[1, 2, 5, 10, 15, 30], "%H:%M:%S"),
        (MINUTE, &[1, 2, 5, 10, 15, 30], "%H:%M"),
        (HOUR, &[1, 2, 3, 6, 12], "%H:%M"),
        (DAY, &[1, 2, 4, 7, 14], "%-d %b"),
    ];
    let least = (end - start) / TICKS;
    for (unit, counts, format) in units {
        if let Some(step) = counts.iter().map(|count| count * unit).find(|step| *step >= least) {
            let label = |time| parts::clock(Timestamp(time), if time % DAY == 0 { "%-d %b" } else { format });
            return (start / step..=end / step).map(|count| (count * step, label(count * step))).collect();
        }
    }
    let needed = least / (31 * DAY) + 1;
    let months = [1, 2, 3, 6].into_iter().find(|step| *step >= needed).unwrap_or((needed + 11) / 12 * 12);
    let days = parts::day(Timestamp(start)).first_of_year().series(months.months());
    let times = days.filter_map(|day| jiff::tz::Offset::UTC.to_timestamp(day.into()).ok());
    let times = times.map(|time| time.as_millisecond()).take_while(|time| *time <= end);
    times
        .map(|time| (time, parts::clock(Timestamp(time), if months < 12 { "%b %Y" } else { "%Y" })))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn time(text: &str) -> i64 {
        text.parse::<Timestamp>().unwrap().0
    }

    #[test]
    fn an_axis_of_any_length_has_a_few_labels_that_differ() {
        let start = time("2026-02-11T09:13:27.120Z");
        for length in std::iter::successors(Some(1), |length| Some(length * 5 / 4 + 1)).take(122) {
            let mut labels: Vec<_> =
                Axis::new(start, start + length, None).ticks.into_iter().map(|it| it.1).collect();
            let count = labels.len();
            labels.dedup();
            assert!((1..=5).contains(&count) && labels.len() == count, "{length}: {labels:?}");
        }
    }

    #[test]
    fn a_year_is_ticked_by_quarters() {
        let axis = Axis::new(time("2026-01-01T00:00:00Z"), time("2026-12-31T23:59:59Z"), None);
        assert_eq!(
            axis.ticks.iter().map(|it| &it.1).collect::<Vec<_>>(),
            ["Apr 2026", "Jul 2026", "Oct 2026"]
        );
    }

    #[test]
    fn a_bar_stays_on_the_axis_and_is_never_too_narrow_to_see() {
        let axis = Axis::new(DAY, 5 * DAY, None);
        let extent = |since, until: Option<i64>| axis.extent(Timestamp(since), until.map(Timestamp));
        assert_eq!(extent(0, None), (0.0, 100.0));
        assert_eq!(extent(2 * DAY, Some(4 * DAY)), (25.0, 50.0));
        assert_eq!(extent(3 * DAY, Some(3 * DAY + 1)), (50.0, 1.0));
        assert_eq!(extent(5 * DAY, Some(9 * DAY)), (99.0, 1.0));
    }
}
