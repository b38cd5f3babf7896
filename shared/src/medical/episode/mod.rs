//! An episode of care, as rules read it.

use uuid::Uuid;

use super::records::Record;
use crate::json::{Coding, Shapes};

#[derive(Clone, Copy)]
pub struct Episode<'a>(pub &'a Record);

impl Episode<'_> {
    pub fn managing_organization(self) -> Option<Uuid> {
        self.0.data["managing_organization"].ref_id()
    }

    pub fn current_diagnoses(self) -> Vec<Coding> {
        self.0.data["current_diagnoses"].items().iter().flat_map(|diagnosis| diagnosis["code"].codings()).collect()
    }
}
