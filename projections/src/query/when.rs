//! What a position, a time or a day in a filter stands for.

use std::time::SystemTime;

use serde::{Deserialize, Serialize};
use tenure_domain::{Code, Position, Refusal, Timestamp, text};

use super::Reader;
use crate::{Result, Viewer, sql};

const DAY: i64 = 86_400_000;

/// A time, and the last record that counts by then. Points sort as they happened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Point {
    pub time: Timestamp,
    pub position: Position,
}

#[derive(Clone, Copy)]
pub enum When {
    Position(Position),
    Time(Timestamp),
    /// In UTC, by its first instant.
    Day(Timestamp),
}

impl When {
    /// `name` is the parameter's.
    pub fn read(name: &str, text: &str) -> std::result::Result<Self, Refusal> {
        if !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit()) {
            return Ok(Self::Position(text.parse().unwrap_or(Position(u64::MAX))));
        }
        let day = format!("{text}T00:00:00Z").parse().map(Self::Day);
        // In a URL, the `+` of an offset arrives as a space unless it is escaped.
        let offset =
            |_| text.rsplit_once(' ').map_or(Err(""), |(time, offset)| format!("{time}+{offset}").parse());
        text.parse().or_else(offset).map(Self::Time).or(day).map_err(|_| {
            Code::InvalidValue.because(format!(
                "`{name}` is a position, a day such as 2026-03-01 or an RFC 3339 time such as 2026-03-01T09:00:00Z, not {}",
                text::quote(text)
            ))
        })
    }

    /// A day as its last instant.
    pub fn at_end(self) -> Self {
        if let Self::Day(start) = self { Self::Time(Timestamp(start.0 + DAY - 1)) } else { self }
    }

    /// A day as the last instant before it.
    pub fn at_eve(self) -> Self {
        if let Self::Day(start) = self { Self::Time(Timestamp(start.0 - 1)) } else { self }
    }

    fn is_after(self, now: Point) -> bool {
        match self {
            Self::Position(position) => position > now.position,
            Self::Time(time) | Self::Day(time) => time > now.time,
        }
    }

    /// The same for a moment that must have begun.
    pub fn read_past(name: &str, text: &str, now: Point) -> std::result::Result<Self, Refusal> {
        let when = Self::read(name, text)?;
        if !when.is_after(now) {
            return Ok(when);
        }
        let is_position = name != "at" && matches!(when, Self::Position(_));
        let hint = if is_position { ", as a position; a day is written 2026-03-01" } else { "" };
        Err(Code::FuturePosition.because(format!("`{name}` {} is in the future{hint}", text::quote(text))))
    }
}

impl Point {
    pub fn now(viewer: &Viewer) -> Self {
        Self { time: viewer.state.clock(SystemTime::now().into()), position: viewer.state.position() }
    }
}

impl Reader {
    /// No later than `now`. A day stands for its start, before any record of that very instant.
    pub(super) async fn point(&self, when: When, now: Point) -> Result<Point> {
        let (time, by) = match when {
            _ if when.is_after(now) => return Ok(now),
            When::Position(position) => return Ok(Point { time: self.time_of(position).await?, position }),
            When::Time(time) => (time, time.0),
            When::Day(start) => (start, start.0 - 1),
        };
        let query =
            "SELECT position FROM read_records WHERE time <= $1 ORDER BY time DESC, position DESC LIMIT 1";
        let last =
            self.fetch(query, &[by.into()]).await?.first().map(|row| sql::number(row, 0)).transpose()?;
        Ok(Point { time, position: Position(last.unwrap_or(0)).min(now.position) })
    }

    /// The moment that `at` means. A day stands for its end, or if it is today for `now`.
    pub(super) async fn point_at(&self, at: Option<&str>, now: Point) -> Result<Point> {
        let Some(at) = at else { return Ok(now) };
        self.point(When::read_past("at", at, now)?.at_end(), now).await
    }

    /// The two ends of a period. Left out, they are the empty log and `now`. `start` says what a first day stands for.
    pub(super) async fn period(
        &self,
        [from, to]: [Option<&str>; 2],
        start: fn(When) -> When,
        now: Point,
    ) -> Result<(Point, Point)> {
        let from = from.map(|from| When::read_past("from", from, now)).transpose()?;
        let from = self.point(from.map_or(When::Position(Position(0)), start), now).await?;
        let to = match to.map(|to| Ok::<_, Refusal>((to, When::read("to", to)?))).transpose()? {
            // A year or a month may be asked for before it is over.
            Some((text, When::Position(_))) => self.point(When::read_past("to", text, now)?, now).await?,
            Some((_, when)) => self.point(when.at_end(), now).await?,
            None => now,
        };
        if to < from {
            return Err(Code::InvalidValue.because("`to` is before `from`").into());
        }
        Ok((from, to))
    }

    /// The first and the last instant of a period, for what is kept by time alone.
    pub async fn times(
        &self,
        viewer: &Viewer<'_>,
        from: Option<&str>,
        to: Option<&str>,
    ) -> Result<(Timestamp, Timestamp)> {
        let (from, to) = self.period([from, to], |start| start, Point::now(viewer)).await?;
        Ok((from.time, to.time))
    }

    /// When the record at a position was written. The empty log is from before all time.
    pub(super) async fn time_of(&self, position: Position) -> Result<Timestamp> {
        let rows =
            self.fetch(&format!("SELECT time FROM read_records WHERE position = {position}"), &[]).await?;
        Ok(Timestamp(rows.first().map(|row| row.int(0)).transpose()?.unwrap_or_default()))
    }
}
