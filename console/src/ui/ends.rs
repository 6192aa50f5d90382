//! Ends: as pages show them, and as forms take them. Typed times are in UTC.

use std::collections::BTreeMap;

use maud::{Markup, html};
use tenure_domain::{Code, Refusal, Timestamp};

use super::form::{FormError, Input};
use super::parts;
use crate::fields::Fields;
use crate::visit::Visit;

/// The start of the year 1. A date picker shows anything earlier as empty, which would lift the end.
const EARLIEST: Timestamp = Timestamp(-62_135_596_800_000);

/// As of the page's moment. A past position does not tell its time, so there none counts as passed.
fn has_passed(visit: &Visit, end: Timestamp) -> bool {
    match visit.at() {
        None => visit.query.has_passed(end),
        Some(at) => at.parse().is_ok_and(|at| end <= at),
    }
}

/// "Until …" or "Ended …", if there is an end.
pub fn badge(visit: &Visit, until: Option<Timestamp>) -> Markup {
    judged(until, until.is_some_and(|end| has_passed(visit, end)))
}

/// The same, for an answer that says whether it has passed.
pub fn judged(until: Option<Timestamp>, ended: bool) -> Markup {
    html! {
        @if let Some(end) = until {
            " " span.badge.bad[ended].warn[!ended] { @if ended { "Ended " } @else { "Until " } (parts::time(end)) }
        }
    }
}

/// The first `most` roles, each with its end.
pub fn roles(visit: &Visit, names: &[String], ends: &BTreeMap<String, Timestamp>, most: usize) -> Markup {
    html! {
        @if names.is_empty() { span.muted { "None" } }
        @for name in names.iter().take(most) { (chip(visit, name, ends.get(name).copied())) " " }
        @if names.len() > most { span.muted { "and " (parts::number(names.len() - most)) " more" } }
    }
}

pub fn chip(visit: &Visit, name: &str, until: Option<Timestamp>) -> Markup {
    let ended = until.is_some_and(|end| has_passed(visit, end));
    html! {
        span.chip.bad[ended].warn[until.is_some() && !ended] {
            (name)
            @if let Some(end) = until { " " small { @if ended { "· Ended " } @else { "· until " } (parts::time(end)) } }
        }
    }
}

/// What a date picker is given.
pub fn typed_as(end: Option<Timestamp>) -> String {
    end.map(|end| parts::clock(end.max(EARLIEST), "%Y-%m-%dT%H:%M:%S")).unwrap_or_default()
}

/// The end of a membership, a role or a place in a group. None if that itself is not held.
pub type HeldEnd = Option<Option<Timestamp>>;

/// The input `until`.
pub fn input(label: &'static str, held: HeldEnd) -> Input {
    let input = Input::time("until", label).optional();
    match held {
        Some(end) => input.held_end(typed_as(end)),
        None => input,
    }
}

fn first_name(name: &str) -> String {
    format!("first-{name}")
}

/// Posts the end that was held when an input was shown, if there was one.
pub fn first(name: &str, value: &str) -> Markup {
    html! { @if !value.is_empty() { input type="hidden" name=(first_name(name)) value=(value); } }
}

/// Whether an input came back as it was shown, whatever has become of the end since.
pub fn is_untouched(form: &Fields, name: &str) -> bool {
    read(form, name).is_ok_and(|typed| typed_as(typed) == form.text(&first_name(name)))
}

fn read(form: &Fields, name: &str) -> Result<Option<Timestamp>, Refusal> {
    let unreadable =
        |_| Code::InvalidValue.because("give an end as a date and a time, such as 2027-03-31T17:00");
    form.moment(name).map(|time| time.parse()).transpose().map_err(unreadable)
}

/// What a command is to say of the input `until`.
pub fn until(form: &Fields, held: HeldEnd) -> Result<Option<Option<Timestamp>>, FormError> {
    change(form, "until", held).map_err(|refusal| FormError::at("until", refusal))
}

/// None if the input still shows the end that is held. A command that is silent keeps that end to the millisecond, and
/// where the giver's own right ends, it is cut short and not refused.
///
/// Replacing someone's change leaves their end where the input was not touched. What they took away has no end to keep,
/// so it comes back with the one in the input.
pub fn change(form: &Fields, name: &str, held: HeldEnd) -> Result<Option<Option<Timestamp>>, Refusal> {
    let typed = read(form, name)?;
    let stays_theirs = form.has("overwrite") && held.is_some() && is_untouched(form, name);
    Ok((form.mentions(name) && !stays_theirs && typed_as(typed) != typed_as(held.flatten())).then_some(typed))
}

#[cfg(test)]
mod tests {
    use super::{Fields, read};

    #[test]
    fn an_end_takes_a_time_as_well_as_a_day() {
        let typed = |end: &str| read(&Fields::default().with("until", end.into()), "until");
        assert_eq!(typed("2027-03-31T17:00").unwrap(), "2027-03-31T17:00:00Z".parse().ok());
        assert!(typed("2027-03-31").is_err());
    }
}
