//! The bodies of the operations on an episode.

use uuid::Uuid;

use crate::{
    base::shaped::shaped,
    json::Coding,
    medical::{Concept, Reference},
    schema::{Schema, coding_of, one_of, reference},
    time::Instant,
};

pub const EPISODE_TYPES: &str = "eHealth/episode_types";
pub const CLOSING_REASONS: &str = "eHealth/episode_closing_reasons";

shaped! {
    pub struct NewEpisode(object) {
        id: Uuid,
        r#type: Coding = coding_of(one_of(&[EPISODE_TYPES]), Schema::Text),
        status: String = one_of(&["active"]),
        name: String,
        managing_organization: Organization,
        period: NewPeriod,
        care_manager: Reference = reference(&["employee"]),
    }
}

shaped! {
    /// A reference whose type is left to the rules, which have messages of their own for it.
    pub struct Organization(object) {
        identifier: Identifier,
        display_value: Option<String>,
    }
}

shaped! {
    pub struct Identifier(object) {
        r#type: Concept,
        value: Uuid,
    }
}

shaped! {
    pub struct NewPeriod(object) {
        start: Instant,
        end: Option<Instant>,
    }
}

shaped! {
    pub struct EpisodeUpdate(object) {
        name: Option<String>,
        care_manager: Option<Reference> = reference(&["employee"]),
    }
}

shaped! {
    pub struct EpisodeClosing(object) {
        period: PeriodEnd,
        status_reason: Concept,
        closing_summary: Option<String>,
    }
}

shaped! {
    pub struct PeriodEnd(object) {
        end: Instant,
    }
}

shaped! {
    pub struct EpisodeCancellation(object) {
        status_reason: Concept,
        explanatory_letter: Option<String>,
    }
}
