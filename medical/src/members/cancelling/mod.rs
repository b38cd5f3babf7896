//! Cancelling records that were submitted together, or one that was submitted alone.

mod copies;
pub mod rights;
mod signed_part;
mod undoing;

pub use copies::{Package, Part};
use serde_json::json;
pub use signed_part::SignedPart;

use crate::{
    Changes, Concept, Facts, Reader,
    access::hidden_among,
    base::refusal::{Check, Failure, Refusal, conflict, invalid, require},
    records::{ENTERED_IN_ERROR, Record},
    service_request,
};

pub const NONE_IS_MARKED: &str = "At least one entity should have status \"entered_in_error\"";

/// What the head's copy says. Every marked member gets both, unless it has a letter of its own.
#[derive(Clone, Copy)]
pub struct Why<'a> {
    pub reason: &'a Concept,
    pub letter: Option<&'a String>,
}

pub fn mismatch() -> Refusal {
    conflict("Submitted signed content does not correspond to previously created content")
}

/// A package with a hidden record never matches, or the answer would confirm a guess at that record's content.
pub async fn check_none_is_hidden(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    records: Vec<&Record>,
) -> Result<(), Failure> {
    Ok(require(hidden_among(facts, reader, records).await?.is_empty(), mismatch)?)
}

impl Package<'_> {
    pub fn can_be_cancelled(&self) -> Check {
        require(!self.parts().any(|part| part.stored.is_in_error()), || conflict("Invalid transition"))?;
        require(self.parts().any(|part| part.signed.is_marked), || conflict(NONE_IS_MARKED))
    }

    /// The changes that cancel the marked records. The head gets the reason and the letter even if it is not marked.
    pub async fn cancel(
        &self,
        facts: Facts<'_>,
        reader: &mut Reader<'_>,
        why: Why<'_>,
        bucket: &str,
    ) -> Result<Changes, Failure> {
        reader.0.make_room(self.copies_fit(why)?)?;
        let (mut changes, head) = (Changes::default(), self.head.stored);
        changes.add_signed_content(facts, bucket, head, "cancel")?;
        for part in self.parts().filter(|part| part.signed.is_marked || part.stored.key() == head.key()) {
            let mut fields = vec![("cancellation_reason", why.reason.as_given.clone())];
            fields.extend(
                part.signed.explanatory_letter.as_ref().or(why.letter).map(|it| ("explanatory_letter", json!(it))),
            );
            if part.signed.is_marked {
                fields.push((part.stored.kind.status_field, json!(ENTERED_IN_ERROR)));
                fields.extend(part.status_reason(facts.catalog)?.map(|reason| ("status_reason", reason.clone())));
                changes.announce(facts, part.stored.key(), ENTERED_IN_ERROR);
            }
            changes.update(facts, part.stored, fields);
        }
        let cancelled = Vec::from_iter(self.parts().filter(|part| part.signed.is_marked).map(|part| part.stored));
        undoing::reactions(facts, reader, &cancelled, &mut changes).await?;
        undoing::dispenses(facts, reader, &cancelled, &mut changes).await?;
        service_request::take_back(facts, reader, &cancelled, &mut changes).await?;
        Ok(changes)
    }

    /// Returns the memory that the members' copies of the reason and the letter will take, or refuses if they are too large.
    fn copies_fit(&self, why: Why) -> Result<usize, Refusal> {
        const MOST_BYTES: usize = 32 << 20;
        /// Each copy is in memory several times: as a value, as a statement's parameter, and on its way to the database.
        const TIMES_HELD: usize = 4;
        let (reason, letter) = (why.reason.as_given.to_string().len(), why.letter.map_or(0, String::len));
        let copied = |part: &Part| reason + part.signed.explanatory_letter.as_ref().map_or(letter, |_| 0);
        let bytes: usize = self.members.iter().filter(|part| part.signed.is_marked).map(copied).sum();
        require(bytes <= MOST_BYTES, || {
            invalid(
                format!("$.{}.explanatory_letter", self.head.stored.kind.name),
                "The letter and the reason are too long to be copied to every marked entity",
            )
        })?;
        Ok(TIMES_HELD * bytes)
    }
}
