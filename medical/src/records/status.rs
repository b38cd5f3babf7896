//! The statuses that rules tell apart.

use crate::base::spelling::same_word;

pub const ENTERED_IN_ERROR: &str = "entered_in_error";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Status {
    Active,
    Available,
    Cancelled,
    Closed,
    Completed,
    EnteredInError,
    Final,
    InProgress,
    InQueue,
    New,
    NotDone,
    Recalled,
    Revoked,
    Scheduled,
    Stopped,
    Terminated,
    Unavailable,
    Unsatisfactory,
    /// Of a dispense that was not completed in time.
    Unknown,
    /// Any status that no rule names, or no status at all.
    Other,
}

const NAMES: &[(Status, &str)] = &[
    (Status::Active, "active"),
    (Status::Available, "available"),
    (Status::Cancelled, "cancelled"),
    (Status::Closed, "closed"),
    (Status::Completed, "completed"),
    (Status::EnteredInError, ENTERED_IN_ERROR),
    (Status::Final, "final"),
    (Status::InProgress, "in_progress"),
    (Status::InQueue, "in_queue"),
    (Status::New, "new"),
    (Status::NotDone, "not_done"),
    (Status::Recalled, "recalled"),
    (Status::Revoked, "revoked"),
    (Status::Scheduled, "scheduled"),
    (Status::Stopped, "stopped"),
    (Status::Terminated, "terminated"),
    (Status::Unavailable, "unavailable"),
    (Status::Unsatisfactory, "unsatisfactory"),
    (Status::Unknown, "unknown"),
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

/// Every status that a record of this kind may have besides `entered_in_error`, separated by spaces. They are those of
/// the official description, and of FHIR where that leaves them to a dictionary.
pub fn statuses_of(kind: &str) -> &'static str {
    match kind {
        "episode_of_care" => "active closed",
        "encounter" => "finished",
        "care_plan" => "active new draft on_hold completed terminated cancelled",
        "activity" => "scheduled in_progress completed cancelled",
        "service_request" => "active in_progress completed recalled expired",
        "device_request" => "active completed draft on_hold revoked",
        "composition" => "preliminary final amended",
        "condition" => "provisional differential confirmed unconfirmed refuted",
        "allergy_intolerance" => "confirmed unconfirmed refuted",
        "observation" => "valid",
        "diagnostic_report" => "final",
        "procedure" => "completed not_done",
        "risk_assessment" => "registered preliminary final amended",
        "specimen" => "available unavailable unsatisfactory",
        "device_dispense" => "in_progress completed stopped unknown",
        "device" => "active inactive",
        "device_association" => "attached implanted explanted inactive unknown",
        "detected_issue" => "preliminary final mitigated inactive",
        "medication_statement" => "active completed intended stopped on_hold not_taken unknown",
        _ => "completed",
    }
}
