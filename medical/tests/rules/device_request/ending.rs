//! Revoke and complete a device request, and resend its SMS.

use crate::{fixtures::ended_order::*, support::*};

impl<const ACTION: usize> Case<ACTION> {
    fn hide(&mut self) {
        let code = self.world.forbid("hiv");
        self.stored(json!({"code": code}));
    }

    fn for_performer(&mut self, clinic: &str) -> &mut Self {
        self.stored(json!({"performer": self.world.link("legal_entity", clinic)}));
        self
    }
}

const NOT_ALLOWED: &str = "Action is not allowed for the legal entity";
const ENUM: &str = "value is not allowed in enum";

/// The rules that all three operations have.
macro_rules! common_refusals {
    ($action:ident, $not_found:literal) => {
        refusals! { Case<$action>;
            party_not_verified: 403 "Access denied. Party is not verified", |case| case.world.edit("doctor party", json!({"verification_status": "NOT_VERIFIED"}));
            legal_entity_of_other_type: 409 NOT_ALLOWED, |case| case.world.edit("clinic", json!({"type": "PHARMACY"}));
            legal_entity_closed: 409 NOT_ALLOWED, |case| case.world.edit("clinic", json!({"status": "CLOSED"}));
            request_of_another_patient: 404 $not_found, |case| case.world.move_to_other_patient("request");
            hidden: 403 "Access denied", |case| case.hide();
        }
    };
}

mod revoke {
    use super::*;

    const NOT_THEIRS: &str =
        "Only an employee from legal entity where device request is created can revoke device request";

    common_refusals!(REVOKE, "Device request not found");
    refusals! { Case<REVOKE>;
        party_deceased: 403 "Access denied. Party is deceased", |case| case.world.edit("doctor party", json!({"dracs_death_verification_status": "VERIFIED", "dracs_death_verification_reason": "MANUAL_CONFIRMED"}));
        legal_entity_not_verified: 409 NOT_ALLOWED, |case| case.world.edit("clinic", json!({"nhs_verified": false}));
        not_signed: 400 "Invalid signed content", |case| case.signer = None;
        signed_by_another: 422 "Does not match the signer drfo", |case| case.signer = Some("stranger");
        of_another_clinic: 409 NOT_THEIRS, |case| case.by("stranger");
        with_a_token_for_their_other_clinic: 409 NOT_THEIRS, |case| {
            case.world.copy("stranger", "second post", json!({"legal_entity_id": case.world.id("clinic")}));
            case.by("stranger");
        };
        employment_ended: 409 NOT_THEIRS, |case| case.world.edit("doctor", json!({"status": "DISMISSED"}));
        completed: 409 "Device request in status completed cannot be revoked", |case| case.stored(json!({"status": "completed"}));
        reason_missing: 422 "required property status_reason was not present", |case| case.changes = json!({"status_reason": null});
        reason_unknown: 422 ENUM, |case| case.changes = json!({"status_reason": concept("device_request_revoke_reasons", "bored")});
        status_not_revoked: 422 ENUM, |case| case.changes = json!({"status": "entered_in_error"});
        content_differs: 422 "Signed content doesn't match with previously created device request", |case| case.changes = json!({"intent": "plan"});
    }

    acceptances! { Case<REVOKE>;
        by_a_colleague: |case| {
            case.world.hire("colleague", "clinic", "ASSISTANT");
            case.by("colleague");
        };
    }
}

mod complete {
    use super::*;

    common_refusals!(COMPLETE, "device request is not found");
    refusals! { Case<COMPLETE>;
        legal_entity_not_verified: 409 NOT_ALLOWED, |case| case.world.edit("clinic", json!({"nhs_verified": false}));
        employment_ended: 403 "Access denied", |case| case.world.edit("doctor", json!({"status": "DISMISSED"}));
        another_is_its_performer: 409 NOT_ALLOWED, |case| case.for_performer("third clinic").by("stranger");
        has_quantity: 409 "Device request with quantity can not be completed", |case| case.stored(json!({"quantity": pieces(1)}));
        revoked: 409 "Device request in status revoked cannot be completed", |case| case.stored(json!({"status": "revoked"}));
    }

    acceptances! { Case<COMPLETE>;
        by_another_clinic: |case| case.by("stranger");
        by_its_performer: |case| case.for_performer("other clinic").by("stranger");
        by_the_requesters_clinic_for_its_performer: |case| case.for_performer("other clinic");
    }
}

mod resend {
    use super::*;

    const NO_PHONE: &str = "Resend SMS is not allowed for this authentication method";

    common_refusals!(RESEND, "Not found");
    refusals! { Case<RESEND>;
        employment_ended: 403 "Access denied", |case| case.world.edit("doctor", json!({"status": "DISMISSED"}));
        patient_inactive: 409 "Patient is not active", |case| case.world.edit("patient", json!({"status": "inactive"}));
        revoked: 409 "You can not resend SMS for device request in status revoked", |case| case.stored(json!({"status": "revoked"}));
        method_offline: 409 NO_PHONE, |case| case.world.add_method("method", "patient", "OFFLINE");
        chosen_method_ended: 409 NO_PHONE, |case| {
            case.world.copy("method", "old method", json!({"is_active": false}));
            case.stored(json!({"inform_with": case.world.id("old method")}));
        };
        program_sends_none: 409 "Action is disabled by the configuration", |case| case.under_program(json!({"request_notification_disabled": true}));
    }

    acceptances! { Case<RESEND>;
        legal_entity_not_verified: |case| case.world.edit("clinic", json!({"nhs_verified": false}));
    }

    #[test]
    fn a_preperson_is_sent_nothing() {
        let mut case = Case::<RESEND>::new();
        case.world.edit("patient", json!({"preperson": true}));
        case.submit().assert_processed();
        case.world.assert_nothing_changed();
    }
}
