//! Update, close and cancel an episode.

use crate::{
    fixtures::{changed_episode::*, episodes::*},
    support::*,
};

impl<const ACTION: usize> Case<ACTION> {
    fn in_status(&mut self, status: &str) {
        self.world.edit("episode", json!({"status": status}));
    }

    fn by_colleague(&mut self) {
        self.world.hire("colleague", "clinic", "DOCTOR");
        self.sender = "colleague";
    }

    fn with_encounter(&mut self, changes: Value) {
        self.world.add_record(
            "encounter",
            "encounter",
            patched(json!({"episode": self.world.link("episode", "episode")}), changes),
        );
    }

    fn hide(&mut self) {
        let code = self.world.forbid("hiv");
        self.world.edit("episode", json!({"current_diagnoses": [{"code": code}]}));
    }
}

const HAS_ENCOUNTERS: &str = "Episode can not be canceled while it has not canceled encounters";

/// The rules that all three operations have.
macro_rules! common_refusals {
    ($action:ident, $foreign:expr) => {
        refusals! { Case<$action>;
            party_not_verified: 403 "Access denied. Party is not verified", |case| case.world.edit("doctor party", json!({"verification_status": "NOT_VERIFIED"}));
            unknown_field: 422 "schema does not allow additional properties", |case| case.set(json!({"status": "active"}));
            patient_inactive: 409 "Patient is not active", |case| case.world.edit("patient", json!({"status": "inactive"}));
            episode_of_another_patient: 404 "Episode not found", |case| case.world.move_to_other_patient("episode");
            not_the_care_manager: 422 NOT_MANAGER, |case| case.by_colleague();
            of_another_clinic: 422 NOT_MANAGER, |case| case.sender = "stranger";
            episode_of_another_clinic: 422 $foreign, |case| case.world.edit("episode", json!({"managing_organization": case.world.link("legal_entity", "other clinic")}));
            employment_ended: 403 "Access denied", |case| case.world.edit("doctor", json!({"status": "DISMISSED"}));
            hidden: 403 "Access denied", |case| case.hide();
        }
    };
}

mod update {
    use super::*;

    common_refusals!(UPDATE, "Managing_organization in the episode does not correspond to user`s legal_entity");
    refusals! { Case<UPDATE>;
        name_empty: 422 EMPTY_NAME, |case| case.set(json!({"name": ""}));
        closed: 409 "Episode in status closed can not be updated", |case| case.in_status("closed");
        manager_unknown: 422 "Employee with such ID is not found", |case| case.set(json!({"care_manager": case.world.link("employee", "nobody")}));
        manager_of_other_type: 409 MANAGER_TYPE, |case| case.hand_over_to("clinic", "HR");
        manager_dismissed: 409 MANAGER_INACTIVE, |case| {
            case.hand_over_to("clinic", "DOCTOR");
            case.world.edit("successor", json!({"status": "DISMISSED"}));
        };
        manager_of_other_clinic: 409 MANAGER_FOREIGN, |case| case.hand_over_to("other clinic", "DOCTOR");
    }
}

mod close {
    use super::*;

    common_refusals!(CLOSE, FOREIGN_ORGANIZATION);
    refusals! { Case<CLOSE>;
        end_missing: 422 "required property end was not present", |case| case.set(json!({"period": {"end": null}}));
        closed: 409 "Episode in status closed can not be closed", |case| case.in_status("closed");
        cancelled: 409 "Episode in status entered_in_error can not be closed", |case| case.in_status("entered_in_error");
        reason_unknown: 422 ENUM, |case| case.set(json!({"status_reason": concept("eHealth/episode_closing_reasons", "bored")}));
        reason_for_cancelling: 422 ENUM, |case| case.set(json!({"status_reason": cancellation()["status_reason"]}));
        end_before_start: 422 "End date must be greater or equal than start date", |case| case.set(json!({"period": {"end": days(-31)}}));
        end_in_future: 422 "End date must be in past", |case| case.set(json!({"period": {"end": days(1)}}));
    }

    acceptances! { Case<CLOSE>;
        at_its_start: |case| case.set(json!({"period": {"end": case.world.data("episode")["period"]["start"]}}));
        with_a_null_summary: |case| case.body["closing_summary"] = Value::Null;
        hidden_but_the_user_has_entered_an_encounter_in_it: |case| {
            case.hide();
            case.with_encounter(json!({"inserted_by": case.world.id("doctor user")}));
        };
    }
}

mod cancel {
    use super::*;

    common_refusals!(CANCEL, FOREIGN_ORGANIZATION);
    refusals! { Case<CANCEL>;
        reason_missing: 422 "required property status_reason was not present", |case| case.set(json!({"status_reason": null}));
        cancelled: 409 "Episode in status entered_in_error can not be canceled", |case| case.in_status("entered_in_error");
        reason_unknown: 422 ENUM, |case| case.set(json!({"status_reason": concept("eHealth/cancellation_reasons", "bored")}));
        encounter_stands: 409 HAS_ENCOUNTERS, |case| case.with_encounter(json!({"status": "finished"}));
        encounter_hidden: 409 HAS_ENCOUNTERS, |case| {
            let code = case.world.forbid("hiv");
            case.with_encounter(json!({"status": "entered_in_error", "diagnoses": [{"code": code}]}));
        };
    }

    acceptances! { Case<CANCEL>;
        closed: |case| case.in_status("closed");
        every_encounter_cancelled: |case| case.with_encounter(json!({"status": "entered_in_error"}));
    }
}

#[test]
fn a_setting_lets_colleagues_manage_an_episode_and_nobody_else() {
    let mut case = Case::<CLOSE>::on(App::with(&[("ALLOW_OTHER_LE_EMPLOYEES_TO_MANAGE_EPISODE", "true")]));
    case.sender = "stranger";
    case.submit().assert_refused(422, NOT_MANAGER);
    case.by_colleague();
    case.submit().assert_processed();
}
