//! Submit a composition, and resend its SMS.

use crate::{fixtures::care::*, support::*};

const NOT_THE_ATTESTER: &str = "Composition must be signed by its attester";
const NO_ENCOUNTER: &str = "Encounter with such id is not found";
const NO_CONDITION: &str = "Condition with such id is not found";
const TOO_MANY: &str = "Too many sections";
const EITHER: &str = "Section must have either content or empty_reason";
const IRREPLACEABLE: &str = "Composition can not be replaced";

impl Case<SUBMIT_COMPOSITION> {
    fn limited(&mut self, name: &str, value: Value) -> &mut Self {
        self.configure(&format!("COMPOSITION_{name}"), json!({"type": "ADOPTION", "category": "DRIVERS_GROUP1"}), value)
    }

    fn nested(&mut self, depth: usize) -> &mut Self {
        let outermost = (1..depth).fold(self.world.section(), |inner, _| {
            patched(self.world.section(), json!({"entry": null, "section": [inner]}))
        });
        self.set("section.0", outermost)
    }

    fn with_sections(&mut self, count: usize) -> &mut Self {
        let sections = vec![self.world.section(); count];
        self.set("section", sections)
    }

    fn emptied(&mut self, reason: &str) -> &mut Self {
        self.set("section.0.entry", ())
            .set("section.0.empty_reason", concept("COMPOSITION_SECTION_EMPTY_REASON", reason))
    }

    fn replacing(&mut self, changes: Value) -> &mut Self {
        let old = patched(
            self.world.request_of(SUBMIT_COMPOSITION, &|_, _| Value::Null).2,
            json!({"id": self.world.id("old"), "title": "1"}),
        );
        self.world.add_record("composition", "old", patched(old, changes));
        let relation = json!({"type": "replaces", "resource_reference": self.world.link("composition", "old")});
        self.set("relates_to", json!([relation]))
    }

    fn replacing_again(&mut self, status: &str) {
        let relation = json!({"type": "replaces", "resource_reference": self.world.link("composition", "old")});
        self.replacing(json!({})).world.copy("old", "newer", json!({"status": status, "relates_to": [relation]}));
    }

    fn for_drivers(&mut self, condition: &str, letter: &str) -> &mut Self {
        let row = json!({"condition": {"system": "eHealth/composition_additional_condition_admission", "code": "35.04"}, "check": ["a"]});
        self.limited("DRIVER_RELATED_CODES", json!([row])).set("extension", json!([admission(condition, letter)]))
    }

    fn of_another_clinic(&mut self) -> &mut Self {
        self.world.edit("episode", json!({"managing_organization": self.world.link("legal_entity", "other clinic")}));
        self
    }
}

refusals! { Case<SUBMIT_COMPOSITION>;
    not_signed: 400 "Invalid signed content", |case| case.signer = None;
    legal_entity_suspended: 409 NOT_ACTIVE, |case| case.edit("clinic", json!({"status": "SUSPENDED"}));
    of_a_pharmacy: 409 WRONG_TYPE, |case| case.edit("clinic", json!({"type": "PHARMACY"}));
    patient_inactive: 409 "Patient is not active", |case| case.edit("patient", json!({"status": "inactive"}));
    patient_not_verified: 409 "Patient is not verified", |case| case.edit("patient", json!({"verification_status": "NOT_VERIFIED"}));
    signed_by_another: 422 "Does not match the signer drfo", |case| case.signer = Some("stranger");
    subsection_without_a_title: 422 "required property title was not present", |case| case.nested(3).set("section.0.section.0.section.0.title", ());
    another_custodian: 422 "Custodian does not correspond to user's legal entity", |case| case.refer("custodian", "legal_entity", "other clinic");
    unknown_author: 422 "Employee is not active", |case| case.refer("author", "employee", "nobody");
    foreign_attester: 422 "Employee does not belong to legal entity from token", |case| case.refer("attester.0.party", "employee", "stranger");
    unknown_author_of_a_section: 422 "Employee with such id is not found", |case| case.refer("section.0.author.0", "employee", "nobody");
    attested_by_a_colleague: 422 NOT_THE_ATTESTER, |case| {
        case.world.hire("colleague", "clinic", "DOCTOR");
        case.refer("attester.0.party", "employee", "colleague");
    };
    two_attesters: 422 NOT_THE_ATTESTER, |case| {
        let attester = json!({"mode": concept("COMPOSITION_ATTESTER_MODES", "legal"), "party": case.world.link("employee", "doctor")});
        case.set("attester", json!([attester, attester]));
    };
    id_taken: 422 "Composition with such id already exists", |case| case.world.add_record("composition", "composition", json!({}));
    title_of_another_patients: 422 "Composition with such title already exists", |case| {
        case.world.add_record("composition", "other", json!({"title": case.world.requisition().to_lowercase()}));
        case.world.move_to_other_patient("other");
    };
    title_made_up: 422 "Title must be a number that composition_title has issued", |case| case.set("title", "Висновок");
    preliminary: 422 ENUM, |case| case.set("status", "PRELIMINARY");
    unknown_type: 422 ENUM, |case| case.set("type.coding.0.code", "PILOTS");
    unknown_category: 422 ENUM, |case| case.set("category.coding.0.code", "PILOTS");
    unknown_mode: 422 ENUM, |case| case.set("attester.0.mode.coding.0.code", "oral");
    unknown_event: 422 ENUM, |case| case.set("event.0.code.coding.0.code", "PARTY");
    unknown_subsection: 422 ENUM, |case| case.nested(2).set("section.0.section.0.code.coding.0.code", "0");
    unknown_empty_reason: 422 ENUM, |case| case.emptied("lazy");
    unknown_condition: 422 ENUM, |case| case.set("extension", json!([admission("99.99", "a")]));
    unknown_letter: 422 ENUM, |case| case.set("extension", json!([admission("35.04", "z")]));
    dated_tomorrow: 422 "Date must be in past", |case| case.set("date", days(1));
    event_ends_before_it_starts: 422 "End date must be greater than start date", |case| case.set("event.0.period.end", days(1));
    encounter_hidden: 422 NO_ENCOUNTER, |case| case.hide("encounter");
    encounter_readable_but_foreign: 422 NO_ENCOUNTER, |case| case.of_another_clinic().world.declare("doctor");
    encounter_in_error: 422 "Encounter in \"entered_in_error\" status can not be referenced", |case| case.edit("encounter", json!({"status": "entered_in_error"}));
    six_deep: 422 TOO_MANY, |case| case.nested(6);
    deeper_than_configured: 422 TOO_MANY, |case| case.nested(3).limited("SECTION_NESTING_LEVEL", json!(2));
    too_many_sections: 422 TOO_MANY, |case| case.with_sections(101);
    more_than_configured: 422 TOO_MANY, |case| case.nested(3).edit("composition terms", json!({"value": 2}));
    empty_for_no_reason: 422 EITHER, |case| case.set("section.0.entry", json!([]));
    full_with_an_empty_reason: 422 EITHER, |case| case.set("section.0.empty_reason", concept("COMPOSITION_SECTION_EMPTY_REASON", "withheld"));
    entry_of_another_kind: 422 ENUM, |case| case.refer("section.0.entry.0", "specimen", "condition");
    entry_of_another_patient: 422 NO_CONDITION, |case| case.nested(2).world.move_to_other_patient("condition");
    entry_hidden: 422 NO_CONDITION, |case| case.hide("condition");
    entry_closed_to_the_user: 422 NO_CONDITION, |case| case.edit("condition", json!({"context": null}));
    entry_in_error: 422 "Condition in \"entered_in_error\" status can not be referenced", |case| case.edit("condition", json!({"verification_status": "entered_in_error"}));
    replacing_a_mistake: 422 "Composition in \"entered_in_error\" status can not be referenced", |case| case.replacing(json!({"status": "ENTERED_IN_ERROR"}));
    replacing_another_type: 422 IRREPLACEABLE, |case| case.replacing(json!({"type": concept("COMPOSITION_TYPES", "DRIVERS")}));
    replacing_another_clinics: 422 IRREPLACEABLE, |case| {
        let others = case.world.link("legal_entity", "other clinic");
        case.replacing(json!({"custodian": others})).world.declare("doctor");
    };
    replacing_twice: 422 IRREPLACEABLE, |case| case.replacing_again("FINAL");
    unknown_method: 422 "such authentication method doesn't exist", |case| case.set("inform_with", "cc949559-5dfe-420f-ac05-065e443b2cc6");
    not_configured: 422 "Category DRIVERS_GROUP2 is not allowed for type ADOPTION", |case| case.set("category.coding.0.code", "DRIVERS_GROUP2");
    valid_too_soon: 422 "Difference between start date and sign date must be from 4 to 10 days", |case| case.limited("SIGN_TERM", json!({"min": 4, "max": 10}));
    valid_too_late: 422 "Difference between start date and sign date must be from 0 to 0 days", |case| case.limited("SIGN_TERM", json!({"max": 0}));
    for_a_preperson: 422 "Forbidden to create composition with such category for preperson", |case| {
        case.limited("PREPERSON_ALLOW", json!(false)).edit("patient", json!({"preperson": true}))
    };
    too_old: 422 "Forbidden to create composition for this age", |case| case.limited("PERSON_AGE", json!({"min": 16, "max": 30}));
    of_unknown_age: 422 "Forbidden to create composition for this age", |case| case.limited("PERSON_AGE", json!({"min": 16})).edit("patient", json!({"birth_date": null}));
    other_gender: 422 "Forbidden to create composition for this gender", |case| case.limited("PERSON_GENDER", json!(["female"])).edit("patient", json!({"gender": "MALE"}));
    other_type_of_encounter: 422 "Forbidden to create composition with selected encounter type", |case| case.limited("ENCOUNTER_TYPE", json!(["discharge"]));
    other_status_of_encounter: 422 "Forbidden to create composition with selected encounter status", |case| case.limited("ENCOUNTER_STATUS", json!(["planned"]));
    long_after_the_encounter: 422 "Forbidden to create composition for this encounter date", |case| case.limited("ENCOUNTER_TERM", json!({"max": 3}));
    other_empty_reason: 422 ENUM, |case| case.emptied("withheld").limited("SECTION_EMPTY_REASON", json!(["NOTASKED"]));
    other_order: 422 ENUM, |case| case.limited("SECTION_ORDERBY", json!(["USER"])).set("section.0.ordered_by", json!({"type": concept("COMPOSITION_SECTION_ORDERBY", "system")}));
    other_condition: 422 ENUM, |case| case.for_drivers("20.07", "a");
    other_letter: 422 ENUM, |case| case.for_drivers("35.04", "b");
}

acceptances! { Case<SUBMIT_COMPOSITION>;
    five_deep: |case| case.nested(5);
    a_hundred_sections: |case| case.with_sections(100);
    section_by_another_clinic: |case| case.refer("section.0.author.0", "employee", "stranger");
    empty_for_an_allowed_reason: |case| case.emptied("withheld").limited("SECTION_EMPTY_REASON", json!(["WITHHELD"]));
    entry_opened_by_an_approval: |case| {
        let condition = case.world.link("condition", "condition");
        case.edit("condition", json!({"context": null})).world.grant("doctor", "read", condition);
    };
    replacing_after_a_mistaken_replacement: |case| case.replacing_again("ENTERED_IN_ERROR");
    replacing_after_a_hidden_replacement: |case| (case.replacing_again("FINAL"), case.hide("newer"));
    configured_for_its_whole_type: |case| {
        case.configure("COMPOSITION_PERSON_AGE", json!({"type": "ADOPTION"}), json!({"min": 21})).set("category.coding.0.code", "DRIVERS_GROUP2")
    };
    for_a_preperson_of_unknown_age_and_gender: |case| {
        case.limited("PERSON_AGE", json!({"min": 16})).limited("PERSON_GENDER", json!(["male"])).edit("patient", json!({"preperson": true, "birth_date": null}))
    };
    within_every_limit: |case| {
        case.limited("SIGN_TERM", json!({"min": 1, "max": 3})).limited("ENCOUNTER_TERM", json!({"max": 6})).limited("ENCOUNTER_STATUS", json!(["finished"]));
        case.limited("PERSON_GENDER", json!(["female"])).edit("patient", json!({"gender": "FEMALE"})).for_drivers("35.04", "a");
    };
}

#[test]
fn it_gets_its_episode_and_the_patient_its_title_in_the_words_of_its_type() {
    for (settings, text) in [
        (&[][..], "Створено медичний висновок"),
        (&[("CREATE_ADOPTION_COMPOSITION_SMS_TEMPLATE", "Для усиновлення: {number}")], "Для усиновлення:"),
    ] {
        let case = Case::<SUBMIT_COMPOSITION>::on(App::with(settings));
        let world = &case.world;
        case.submit().assert_processed();
        world.take(RESEND_COMPOSITION, "doctor", json!({})).assert_processed();
        assert_eq!(
            world.doctor().read("compositions", "composition")["context_episode_id"],
            json!(world.id("episode"))
        );
        assert_eq!(world.texts(), vec![(world.phone("method"), format!("{text} {}", world.requisition())); 2]);
        assert_eq!(world.announced(), ["Composition FINAL"]);
    }
}

mod resend {
    use super::*;

    refusals! { Case<RESEND_COMPOSITION>;
        dismissed: 403 DENIED, |case| case.edit("doctor", json!({"status": "DISMISSED"}));
        of_another_patient: 404 "not found", |case| case.world.move_to_other_patient("composition");
        by_a_stranger_after_its_end: 403 DENIED, |case| case.by("stranger").edit("composition", json!({"status": "ENTERED_IN_ERROR"}));
        hidden: 403 DENIED, |case| case.hide("composition");
        patient_inactive: 409 "Patient is not active", |case| case.edit("patient", json!({"status": "inactive"}));
        in_error: 409 "You can not resend SMS for composition in status ENTERED_IN_ERROR", |case| case.edit("composition", json!({"status": "ENTERED_IN_ERROR"}));
        without_a_phone: 409 "Resend SMS is not allowed for this authentication method", |case| case.edit("method", json!({"type": "OFFLINE"}));
        past_the_hours_allowance: 429 "Too many verification codes were sent to this person in the last hour", |case| case.world.store().codes_sent = 20;
    }

    #[test]
    fn it_is_sent_five_times_at_most() {
        let case = Case::<RESEND_COMPOSITION>::new();
        (0..5).for_each(|_| drop(case.submit().assert_processed()));
        case.submit().assert_refused(429, "The SMS of this composition has already been resent 5 times");
    }
}
