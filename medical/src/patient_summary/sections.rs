//! The lists of a summary, as one table.

use crate::{
    care_plan,
    records::Kind,
    search::filters::{self, Filter},
};

pub struct Section {
    name: &'static str,
    /// Those of its kind's filters that it takes, separated by spaces. `new=own` gives one another name. A filter would give
    /// away a field that is not shown, so it has none of those.
    filters: &'static str,
    /// The only fields that it shows, separated by spaces, if it has a short form.
    pub(super) short_form: Option<&'static str>,
}

const fn whole(name: &'static str, filters: &'static str) -> Section {
    Section { name, filters, short_form: None }
}

const fn short(name: &'static str, filters: &'static str, fields: &'static str) -> Section {
    Section { name, filters, short_form: Some(fields) }
}

#[rustfmt::skip]
pub const SECTIONS: &[Section] = &[
    short("episode_of_care", "period period_start period_end", "id name status period inserted_at updated_at"),
    short("encounter", "period_start period_end date episode_id status type class performer_speciality", "id status date period episode class type performer_speciality"),
    short("care_plan", "period_date encounter_id based_on part_of requisition status managing_organization_id legal_entity_id", care_plan::SHORT_FORM),
    whole("condition", "code onset_date"),
    whole("observation", "code issued"),
    whole("diagnostic_report", "code issued encounter_id context_episode_id initial_episode_id=origin_episode_id"),
    whole("procedure", "code status episode_id service_request_id=based_on recorded_by managing_organization_id"),
    whole("clinical_impression", "code status encounter_id episode_id"),
    whole("allergy_intolerance", "code onset_date_time"),
    whole("immunization", "vaccine_code date"),
    whole("risk_assessment", "code asserted_date encounter_id episode_id"),
    whole("device", "type asserted_date encounter_id episode_id"),
    whole("medication_statement", "medication_code asserted_date encounter_id episode_id"),
];

impl Section {
    pub(super) fn of(kind: &Kind) -> Option<&'static Self> {
        SECTIONS.iter().find(|section| section.name == kind.name)
    }

    pub fn kind(&self) -> &'static Kind {
        Kind::named(self.name).expect("the table names kinds")
    }

    pub fn is_short(&self) -> bool {
        self.short_form.is_some()
    }

    /// Whether one of its records can be read by its id.
    pub fn has_details(&self) -> bool {
        !["episode_of_care", "care_plan"].contains(&self.name)
    }

    pub fn filters(&self) -> Vec<Filter> {
        let own = |name| filters::named(self.kind(), name).expect("the table names its kinds' filters");
        self.filters
            .split(' ')
            .map(|it| it.split_once('=').map_or_else(|| own(it), |(new, name)| own(name).called(new)))
            .collect()
    }
}
