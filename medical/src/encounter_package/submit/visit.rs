//! The visit that comes beside a package.

use super::Visit;
use crate::{
    Facts, Reader,
    base::refusal::{Failure, invalid, require},
};

pub async fn check(facts: Facts<'_>, reader: &mut Reader<'_>, Visit { id, period }: &Visit) -> Result<(), Failure> {
    let refuse = |field, message| invalid(format!("$.visit.{field}"), message);
    let is_new = reader.taken(vec![Visit::key_of(*id)]).await?.is_empty();
    require(is_new, || refuse("id", "Visit with such id already exists"))?;
    require(facts.accepted.has_reached(period.start), || refuse("period.start", "Start date must be in past"))?;
    require(facts.accepted.has_reached(period.end), || refuse("period.end", "End date must be in past"))?;
    Ok(require(period.end > period.start, || refuse("period.end", "End date must be greater than the start date"))?)
}
