//! Reading clinical records.

use medevents_shared::{
    access::{Policy, ShortList},
    device_requests,
    records::{Kind, kind},
    refusal::{forbidden, not_found, require},
};

use super::route::{Gives, Route, under_patient};
use crate::http::{Answer, Call, Reply};

pub fn routes() -> impl Iterator<Item = Route> {
    let by_id = kind::ALL.iter().map(|&of| {
        let outer = if of == kind::ACTIVITY { "care_plans/{care_plan_id}/" } else { "" };
        Route::get(under_patient(&format!("{outer}{}/{{id}}", of.plural)), move |call| show(of, call))
            .named(format!("{}.get", of.name), format!("{of} by id"))
            .scope(of.read_scope)
            .gives(Gives::Record(of))
    });
    let short_lists = ShortList::ALL.iter().map(|list| {
        let (group, records) = (list.group, list.kind.plural);
        let summary = format!("The {records} that an approval on a {group} shows").replace('_', " ");
        Route::get(under_patient(&format!("{group}s/{records}")), |call| short_list(list, call))
            .named(format!("{}.short_list", list.kind.name), summary)
            .scope(list.kind.read_scope)
            .gives(Gives::ShortList(list))
    });
    by_id.chain(short_lists)
}

async fn show(of: &'static Kind, call: Call) -> Answer {
    call.read(of.read_scope, async |situation, db| {
        let absent = || not_found(format!("{of} not found"));
        let record = situation.records(db).get(of, call.id("id").ok_or_else(absent)?).await?.ok_or_else(absent)?;
        let is_in_named_plan = record.links().parent.is_some_and(|(_, plan)| Some(plan) == call.id("care_plan_id"));
        require(of != kind::ACTIVITY || is_in_named_plan, absent)?;
        let policy = Policy::load(situation, db, std::slice::from_ref(&record)).await?;
        require(policy.allows(&record), || forbidden("Access denied"))?;
        if of == kind::DEVICE_REQUEST {
            let urgent = device_requests::urgent(situation, &record, policy.is_own(&record))?;
            let empty = urgent.as_object().is_some_and(|fields| fields.is_empty()).then_some("/urgent");
            return Ok(Reply::ok(record.data).with("urgent", urgent).with_additions(empty));
        }
        Ok(Reply::ok(policy.shown(&record)))
    })
    .await
}

async fn short_list(list: &ShortList, call: Call) -> Answer {
    call.read(list.kind.read_scope, async |situation, db| Ok(call.query().page(list.read(situation, db).await?)?)).await
}
