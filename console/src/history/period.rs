//! Choosing a period, and saying which it is.

use jiff::ToSpan;
use jiff::civil::{Date, date};
use maud::{Markup, html};
use tenure_domain::Timestamp;

use crate::fields::{Fields, link};
use crate::ui::form::Input;
use crate::ui::parts;
use crate::visit::Visit;

pub fn inputs() -> [Input; 2] {
    [Input::time("from", "From (UTC)").optional(), Input::time("to", "To (UTC)").optional()]
}

/// The parameters with a day or an RFC 3339 time from a URL in the one form that a date picker does not drop.
pub fn for_pickers(params: &Fields) -> Fields {
    let mut shown = params.clone();
    for (name, of_day) in [("from", "T00:00:00Z"), ("to", "T23:59:59Z")] {
        let value = params.text(name);
        if let Ok(time) = value.parse().or_else(|_| format!("{value}{of_day}").parse()) {
            shown = shown.with(name, parts::clock(time, "%Y-%m-%dT%H:%M:%S"));
        }
    }
    shown
}

/// A name, and the `from` and `to` that a date picker would send for it.
type Range = (&'static str, String, String);

fn start_of(day: Date) -> String {
    format!("{day}T00:00")
}

/// The start of the day that is 30 days before a time.
pub fn thirty_days_before(time: Timestamp) -> String {
    start_of(parts::day(time).saturating_sub(30.days()))
}

/// Quarters and years are those of the calendar.
fn ranges(now: Timestamp) -> [Range; 5] {
    let today = parts::day(now);
    let (quarter, year) = (date(today.year(), (today.month() - 1) / 3 * 3 + 1, 1), today.first_of_year());
    let eve_of = |day: Date| format!("{}T23:59:59", day.saturating_sub(1.day()));
    [
        ("Last 30 days", thirty_days_before(now), String::new()),
        ("Last quarter", start_of(quarter.saturating_sub(3.months())), eve_of(quarter)),
        ("This year", start_of(year), String::new()),
        ("Last year", start_of(year.saturating_sub(1.year())), eve_of(year)),
        ("All time", start_of(parts::day(Timestamp(0))), String::new()),
    ]
}

/// Links to this page over the usual periods. `without` names what the page shows with none, if that is a choice too.
pub fn quick(visit: &Visit, params: &Fields, without: Option<&'static str>) -> Markup {
    let none = without.map(|name| (name, String::new(), String::new()));
    let chosen = ["from", "to", "at"].map(|name| params.text(name));
    html! {
        nav.ranges aria-label="Period" {
            @for (name, from, to) in none.into_iter().chain(ranges(visit.began)) {
                @let kept = visit.filters().filter(|(name, _)| !["from", "to"].contains(name));
                a href=(link(&visit.path, kept.chain([("from", from.as_str()), ("to", to.as_str())])))
                    aria-current=[(chosen == [from.as_str(), to.as_str(), ""]).then_some("true")] { (name) }
            }
        }
    }
}

/// "from … to …", or "at …" for one moment.
pub fn phrase(from: Timestamp, to: Timestamp) -> Markup {
    html! {
        @if from == to { "at " } @else if from.seconds() <= 0 { "from the beginning to " } @else { "from " (parts::time(from)) " to " }
        (parts::time(to))
    }
}

#[cfg(test)]
mod tests {
    use super::ranges;

    #[test]
    fn the_last_quarter_and_year_are_the_calendars() {
        for (now, quarter, year) in [
            (
                "2027-01-01T00:00:00Z",
                "2026-10-01T00:00 2026-12-31T23:59:59",
                "2026-01-01T00:00 2026-12-31T23:59:59",
            ),
            (
                "2028-06-30T23:59:59Z",
                "2028-01-01T00:00 2028-03-31T23:59:59",
                "2027-01-01T00:00 2027-12-31T23:59:59",
            ),
        ] {
            let found = ranges(now.parse().unwrap()).map(|(_, from, to)| format!("{from} {to}"));
            assert_eq!([&found[1], &found[3]], [quarter, year]);
        }
    }
}
