//! The statuses that rules tell apart.

pub const ENTERED_IN_ERROR: &str = "entered_in_error";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Status {
    Active,
    Closed,
    Completed,
    EnteredInError,
    Final,
    InProgress,
    Scheduled,
    /// Any that no rule names, or none.
    Other,
}

const NAMES: &[(Status, &str)] = &[
    (Status::Active, "active"),
    (Status::Closed, "closed"),
    (Status::Completed, "completed"),
    (Status::EnteredInError, ENTERED_IN_ERROR),
    (Status::Final, "final"),
    (Status::InProgress, "in_progress"),
    (Status::Scheduled, "scheduled"),
];

impl Status {
    /// For a stored record, which another system may have written: in either letter case, and `entered-in-error` too.
    pub fn of_record(text: &str) -> Self {
        if text.eq_ignore_ascii_case("entered-in-error") { Self::EnteredInError } else { Self::in_any_case(text) }
    }

    pub fn in_any_case(text: &str) -> Self {
        Self::exactly(&text.to_ascii_lowercase())
    }

    pub fn exactly(text: &str) -> Self {
        NAMES.iter().find(|(_, name)| *name == text).map_or(Self::Other, |(status, _)| *status)
    }

    pub fn name(self) -> &'static str {
        NAMES.iter().find(|(status, _)| *status == self).map_or("", |(_, name)| name)
    }
}

/// The status is written with underscores or hyphens, and in either letter case.
pub fn means_in_error(status: &str) -> bool {
    Status::of_record(status) == Status::EnteredInError
}
