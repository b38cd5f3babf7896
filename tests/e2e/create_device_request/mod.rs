//! Create Device request, PreQualify and the list.

mod hidden;
mod listing;
mod parameters;
mod prequalify;
mod quantity;
mod results;
mod rules;
mod typed_by_hand;

use crate::{fixtures::new_order::*, support::*};

impl Case {
    /// The whole answer of the GET.
    #[track_caller]
    pub fn create(&self) -> Value {
        let job = self.submit().assert_processed();
        self.world.doctor().get(job["links"][0]["href"].as_str().unwrap()).body
    }
}
