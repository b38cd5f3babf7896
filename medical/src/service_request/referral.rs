//! A service request with its answers, and the quantity that they use.

use std::collections::{BTreeMap, HashSet};

use anyhow::Result;
use serde_json::{Value, json};
use uuid::Uuid;

use super::{
    ServiceRequest,
    stored::{STAGE, USED_BY},
};
use crate::{
    Changes, Concept, Facts, Period, Reader,
    access::is_hidden_from_performer,
    activity::{Basis, add_outcome},
    base::{
        json::{Shapes, displayed_reference},
        refusal::{Check, Failure, Refusal, not_found, quoting, require},
        time,
    },
    changes::status_row,
    legal_entity::may_serve_requests,
    records::{Key, Kind, Links, Record, STATUS_HISTORY, Status, kind},
};

/// An encounter, a report or a procedure that names the request, with its data.
pub type Answer<'a> = (Key, &'a Value);

pub struct Referral {
    pub record: Record,
    basis: Basis,
    /// Those that are not in error, whoever made them.
    pub answers: Vec<Record>,
}

/// The request that a record of this kind answers.
pub fn answered_by(of: &Kind, data: &Value) -> Option<Key> {
    let field = if of == kind::ENCOUNTER { "incoming_referral" } else { "based_on" };
    let named = data[field].one_or_many().first().filter(|_| kind::ANSWERS.contains(&of))?;
    Some((kind::SERVICE_REQUEST, named.ref_id()?))
}

/// The services that a record of this kind says were given.
pub fn services_of<'a>(of: &Kind, data: &'a Value) -> impl Iterator<Item = Uuid> + use<'a> {
    let field = if of == kind::ENCOUNTER { "action_references" } else { "code" };
    data[field].one_or_many().iter().filter_map(Value::ref_id)
}

pub fn absent(id: impl std::fmt::Display) -> Refusal {
    not_found(quoting!("Service request with id '{id}' is not found"))
}

impl Referral {
    pub async fn of(reader: &mut Reader<'_>, record: Record) -> Result<Self> {
        let mut answers = reader.based_on(kind::ANSWERS, record.key()).await?;
        answers.retain(|answer| !answer.is_in_error());
        Ok(Self { basis: Basis::of(reader, &record).await?, record, answers })
    }

    /// For a clinic that would serve it, and knows its id.
    pub async fn find(facts: Facts<'_>, reader: &mut Reader<'_>, id: Uuid) -> Result<Self, Failure> {
        may_serve_requests(facts)?;
        facts.actor.check_employed()?;
        let record = reader.record((kind::SERVICE_REQUEST, id)).await?.ok_or_else(|| absent(id))?;
        require(!is_hidden_from_performer(facts, reader, &record).await?, || absent(id))?;
        Ok(Self::of(reader, record).await?)
    }

    pub fn request(&self) -> ServiceRequest<'_> {
        ServiceRequest(&self.record)
    }

    pub fn is_still_planned(&self, facts: Facts) -> Check {
        self.basis.goes_on(facts, "Invalid activity status", "Care plan is not active")
    }

    /// How much each of these answers uses.
    fn uses<'a>(&self, answers: impl IntoIterator<Item = Answer<'a>>) -> BTreeMap<Uuid, i64> {
        let (answers, mut uses) = (Vec::from_iter(answers), BTreeMap::<_, i64>::new());
        let is_done = |data: &Value| Status::of_record(data["status"].text()) != Status::NotDone;
        let done = answers.iter().filter(|(_, data)| is_done(data));
        let containers: HashSet<_> = done.filter_map(|((of, _), data)| Links::of(of, data).parent).collect();
        for (key @ (_, id), data) in answers {
            let Period { start, end } = Period::of(&data["performed_period"]);
            let seconds = start.zip(end).map_or(0, |(start, end)| (end - start).num_seconds().max(0));
            *uses.entry(id).or_default() += match self.request().counts_minutes() {
                _ if !is_done(data) => 0,
                true => (seconds + 59) / 60,
                false => (!containers.contains(&key)).into(),
            };
        }
        uses
    }

    fn stored_answers(&self) -> impl Iterator<Item = Answer<'_>> {
        self.answers.iter().map(|answer| (answer.key(), &answer.data))
    }

    /// `None` if it has no quantity. An imported request may not allow for its imported answers, so they are counted too.
    pub fn left(&self) -> Option<i64> {
        let used: i64 = self.uses(self.stored_answers()).values().sum();
        let by_answers = self.request().amount("quantity").map(|quantity| quantity.saturating_sub(used));
        Some(by_answers.into_iter().chain(self.request().amount("remaining_quantity")).min()?.max(0))
    }

    /// Whether each request has room for its new answers. Recalled ones have given the rest back to their activity, so their late
    /// answers must together find it there too.
    pub fn have_room(answered: &[(&Self, Vec<Answer>)]) -> bool {
        let mut late = BTreeMap::<Uuid, i64>::new();
        answered.iter().all(|(referral, answers)| {
            let needed: i64 = referral.uses(answers.iter().copied()).values().sum();
            let fits_activity =
                referral.basis.activity.iter().filter(|_| !referral.request().is_active()).all(|activity| {
                    let total = late.entry(activity.id).or_default();
                    *total += needed;
                    activity.remaining_quantity().is_none_or(|left| *total <= left)
                });
            fits_activity && referral.left().is_none_or(|left| needed <= left)
        })
    }

    /// A clinic that answers a free request under a program takes it on, or two could serve it and neither complete it.
    pub fn add(&self, facts: Facts, changes: &mut Changes, answers: &[Answer]) {
        let request = self.request();
        if request.is_active() && request.stage() == Some(Status::New) && request.used_by().is_none() {
            let name = facts.actor.legal_entity.as_ref().map_or("", |it| it.shown_name());
            let clinic = displayed_reference("legal_entity", facts.actor.legal_entity_id, name);
            self.add_to_history(facts, changes, USED_BY[0], clinic.clone());
            changes.update(facts, &self.record, [(USED_BY[0], clinic)]);
            self.set_stage(facts, changes, Status::InProgress);
        }
        if self.left().is_some() {
            changes.amend(&self.record, |amendments| {
                amendments.count(self.left());
                amendments.used.extend(self.uses(answers.iter().copied()));
            });
            changes.update(facts, &self.record, []);
        }
        if let Some(activity) = &self.basis.activity {
            answers.iter().for_each(|(key, _)| add_outcome(facts, changes, activity, *key));
        }
    }

    pub fn set_stage(&self, facts: Facts, changes: &mut Changes, stage: Status) {
        if self.request().stage().is_some_and(|now| now != stage) {
            changes.update(facts, &self.record, [(STAGE, json!(stage.name()))]);
            self.add_to_history(facts, changes, STAGE, json!(stage.name()));
        }
    }

    pub fn add_to_history(&self, facts: Facts, changes: &mut Changes, field: &str, value: Value) {
        changes.append(facts, &self.record, &format!("{field}_history"), history_row(facts, field, value));
    }

    pub fn end(&self, facts: Facts, changes: &mut Changes, status: Status, reason: Option<&Concept>) {
        let reason_field = reason.map(|reason| ("status_reason", reason.as_given.clone()));
        changes.update(facts, &self.record, reason_field.into_iter().chain([("status", json!(status.name()))]));
        changes.append(facts, &self.record, STATUS_HISTORY, status_row(facts, status, reason));
        changes.announce(facts, self.record.key(), status.name());
        self.give_back_the_rest(changes);
    }

    pub fn give_back_the_rest(&self, changes: &mut Changes) {
        changes.amend(&self.record, |amendments| {
            amendments.count(self.left());
            amendments.given_back = self.request().amount("quantity");
        });
        changes.deadlines.insert(self.record.key(), None);
    }

    /// A request that was in use at its expiry did not expire, and may do so once it is free again.
    pub fn watch_its_expiry(&self, changes: &mut Changes) {
        if self.record.is_made_here && self.request().is_active() {
            changes.deadlines.insert(self.record.key(), self.request().expires_at());
        }
    }
}

pub fn history_row(facts: Facts, field: &str, value: Value) -> Value {
    json!({field: value, "inserted_at": time::render(facts.now.0), "inserted_by": facts.actor.user_id})
}

/// Gives back what the answers among the `cancelled` records have used. An encounter counts again once none of its members does.
pub async fn take_back(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    cancelled: &[&Record],
    changes: &mut Changes,
) -> Result<()> {
    let requests = reader.records(cancelled.iter().filter_map(|it| answered_by(it.kind, &it.data)).collect()).await?;
    let cancelled: HashSet<_> = cancelled.iter().map(|record| record.key()).collect();
    for request in requests.into_values() {
        let referral = Referral::of(reader, request).await?;
        referral.watch_its_expiry(changes);
        let Some(left) = referral.left() else { continue };
        let before = referral.uses(referral.stored_answers());
        let after = referral.uses(referral.stored_answers().filter(|(key, _)| !cancelled.contains(key)));
        changes.amend(&referral.record, |amendments| {
            let of_imported = |uses: &BTreeMap<Uuid, i64>| -> i64 {
                uses.iter().filter(|(id, _)| !amendments.used.contains_key(id)).map(|(_, it)| it).sum()
            };
            amendments.returned += of_imported(&before) - of_imported(&after);
            amendments.used.iter_mut().for_each(|(id, used)| *used = after.get(id).copied().unwrap_or(0));
            let [before, after] = [&before, &after].map(|uses| uses.values().sum::<i64>());
            let by_answers = referral.request().amount("quantity").map(|it| it.saturating_sub(after));
            amendments.count(by_answers.into_iter().chain([left.saturating_add(before - after)]).min());
        });
        changes.update(facts, &referral.record, []);
    }
    Ok(())
}
