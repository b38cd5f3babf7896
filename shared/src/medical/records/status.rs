//! The statuses that rules tell apart.

use crate::base::spelling::same_word;

pub const ENTERED_IN_ERROR: &str = "entered_in_error";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Status {
    Active,
    Closed,
    Completed,
    EnteredInError,
    Final,
    InProgress,
    Revoked,
    Scheduled,
    /// Any status that no rule names, or no status at all.
    Other,
}

const NAMES: &[(Status, &str)] = &[
    (Status::Active, "active"),
    (Status::Closed, "closed"),
    (Status::Completed, "completed"),
    (Status::EnteredInError, ENTERED_IN_ERROR),
    (Status::Final, "final"),
    (Status::InProgress, "in_progress"),
    (Status::Revoked, "revoked"),
    (Status::Scheduled, "scheduled"),
];

impl Status {
    /// Reads a stored record's status in any spelling, since another system or a person may have written it.
    pub fn of_record(text: &str) -> Self {
        NAMES.iter().find(|(_, name)| same_word(name, text)).map_or(Self::Other, |(status, _)| *status)
    }

    pub fn in_any_case(text: &str) -> Self {
        Self::exactly(&text.to_ascii_lowercase())
    }

    pub fn exactly(text: &str) -> Self {
        NAMES.iter().find(|(_, name)| *name == text).map_or(Self::Other, |(status, _)| *status)
    }

    /// Whether a request in this status takes up its quantity and its period. A revoked one has given them back.
    pub fn is_live(self) -> bool {
        matches!(self, Self::Active | Self::Completed)
    }

    pub fn name(self) -> &'static str {
        NAMES.iter().find(|(status, _)| *status == self).map_or("", |(_, name)| name)
    }
}

/// The status is written with underscores, hyphens or spaces, and in either letter case.
pub fn means_in_error(status: &str) -> bool {
    Status::of_record(status) == Status::EnteredInError
}
