//! An encounter, as rules read it.

use uuid::Uuid;

use crate::{
    Period,
    base::{
        json::{Coding, Shapes},
        spelling::same_word,
        time::Timestamp,
    },
    records::Record,
};

#[derive(Clone, Copy)]
pub struct Encounter<'a>(pub &'a Record);

impl Encounter<'_> {
    pub fn performer(self) -> Option<Uuid> {
        self.0.data["performer"].ref_id()
    }

    /// The employee who recorded the encounter or, if none is named, its performer.
    pub fn author(self) -> Option<Uuid> {
        self.0.data["recorded_by"].ref_id().or_else(|| self.performer())
    }

    pub fn date(self) -> Option<Timestamp> {
        self.0.data["date"].moment()
    }

    pub fn period(self) -> Period {
        Period::of(&self.0.data["period"])
    }

    pub fn began(self) -> Option<Timestamp> {
        self.period().start.or(self.date())
    }

    pub fn primary_diagnoses(self) -> Vec<Coding> {
        let primary =
            self.0.data["diagnoses"].items().iter().filter(|diagnosis| same_word(diagnosis["role"].code(), "primary"));
        primary.flat_map(|diagnosis| diagnosis["code"].codings()).collect()
    }

    pub fn diagnosed_conditions(self) -> impl Iterator<Item = Uuid> {
        self.0.data["diagnoses"].items().iter().filter_map(|diagnosis| diagnosis["condition"].ref_id())
    }
}
