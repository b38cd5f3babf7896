//! Searching a patient's records. Each kind's filters come from the table in `medical::search::filters`.

use medevents_medical::{
    records::{Kind, kind},
    search::{Among, Search, filters},
};
use serde_json::Value;

use super::{
    filtering::{criteria, parameters},
    records::{TIMES, added_fields},
    route::{Gives, Route, under_patient},
    within::Within,
};
use crate::http::{Answer, Call, PAGE_LIMIT};

/// One way to list a kind.
#[derive(Clone, Copy)]
struct Listing {
    of: &'static Kind,
    within: Option<Within>,
    among: Among,
    /// The fields that an item shows, separated by spaces. `None` for all of them.
    fields: Option<&'static str>,
}

const COMPOSITION_FIELDS: &str =
    "id status type category date title encounter custodian author attester context_episode_id";
const PLAN_FIELDS_V2: &str = "id based_on requisition part_of period intent encounter author subject status managing_organization \
    terms_of_service inform_with category addresses";
/// The lists whose paths end with a slash in the official description. They are served with and without it.
pub const SLASHED: [&str; 3] = ["medication_statements", "medication_administrations", "diagnostic_reports"];

pub fn routes() -> impl Iterator<Item = Route> {
    let in_episode = Within::Episode.kinds().into_iter().map(|of| {
        let listing = Listing { within: Some(Within::Episode), ..Listing::of(of) };
        listing.route(Within::Episode.path(of), "list_in_episode", "of an episode")
    });
    let approved = [kind::EPISODE, kind::DIAGNOSTIC_REPORT].map(|of| {
        let listing = Listing { among: Among::Approved, ..Listing::of(of) };
        listing.route(under_patient(&format!("{}/approved", of.plural)), "list_approved", "that your approvals open")
    });
    let plans = Listing { fields: Some(PLAN_FIELDS_V2), ..Listing::of(kind::CARE_PLAN) };
    let plans =
        plans.route("/api/v2/patients/{patient_id}/care_plans".into(), "list_v2", "with category and diagnoses");
    kind::ALL.iter().copied().map(main_route).chain(in_episode).chain(approved).chain([plans])
}

fn main_route(of: &'static Kind) -> Route {
    let (whole, path) = (Listing::of(of), under_patient(of.plural));
    let route = |listing: Listing, path| listing.route(path, "list", "of a patient");
    match of.name {
        "activity" => {
            Listing { within: Some(Within::Plan), ..whole }.route(Within::Plan.path(of), "list", "of a care plan")
        }
        "care_plan" => route(Listing { fields: Some(medevents_medical::care_plan::SHORT_FORM), ..whole }, path),
        "composition" => route(Listing { fields: Some(COMPOSITION_FIELDS), ..whole }, path + "/search"),
        _ => Route { also_with_slash: SLASHED.contains(&of.plural), ..route(whole, path) },
    }
}

impl Listing {
    fn of(of: &'static Kind) -> Self {
        Self { of, within: None, among: Among::Open, fields: None }
    }

    fn route(self, path: String, action: &str, which: &str) -> Route {
        let Kind { name, plural, read_scope, .. } = self.of;
        Route::get(path, move |call| self.answer(call))
            .named(format!("{name}.{action}"), format!("Search the {} {which}, newest first", plural.replace('_', " ")))
            .scope(read_scope)
            .filters(parameters(filters::of(self.of)))
            .paged(self.page_limit())
            .gives(Gives::Records(self.of))
    }

    fn page_limit(self) -> usize {
        if self.of.name == "device_dispense" { super::performed::PAGE_LIMIT } else { PAGE_LIMIT }
    }

    async fn answer(self, call: Call) -> Answer {
        call.read(self.of.read_scope, async |facts, reading| {
            let mut query = call.query();
            // The official description gives this one list a default status.
            if self.of == kind::SERVICE_REQUEST && self.within.is_some() {
                query = query.with_default("status", "active");
            }
            let (criteria, paging) = (criteria(filters::of(self.of), &query)?, query.paging(self.page_limit())?);
            let mut inside = None;
            if let Some(within) = self.within {
                inside = Some(within.find(self.of, &call, &mut reading.reader()).await?.key());
            }
            let (skip, take, among) = (paging.skipped(), paging.size(), self.among);
            let search = Search { kind: self.of, criteria, inside, among, skip, take };
            let page = medevents_shared::store::search::run(&search, facts, reading.database).await?;
            let added = if self.fields.is_some() { TIMES } else { added_fields(self.of) };
            let reply = paging
                .reply(page.records.into_iter().map(|it| self.shortened(call.completed(self.of.name, it))), page.total);
            Ok((reply.with_added_fields(added), page.grounds))
        })
        .await
    }

    fn shortened(self, mut record: Value) -> Value {
        if let (Some(shown), Some(fields)) = (self.fields, record.as_object_mut()) {
            fields.retain(|name, _| shown.split_whitespace().chain(TIMES.iter().copied()).any(|field| field == name));
        }
        record
    }
}
