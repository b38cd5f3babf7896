//! Create, process, reject, invalidate and cancel a specimen.

use super::*;

const UNAVAILABLE: &str = "Specimen is not in available status";

mod create {
    use super::*;

    impl Case<CREATE_SPECIMEN> {
        fn with_a_parent(&mut self) -> &mut Self {
            self.world.add_specimen("parent");
            self.set("parent", json!([self.world.link("specimen", "parent")]))
        }

        fn in_two_tubes(&mut self, identifier: &str, amounts: [f64; 2]) -> &mut Self {
            let tube = self.world.request_of(CREATE_SPECIMEN, &|_, _| Value::Null).2["container"][0].take();
            self.set("container", json!([tube, tube]))
                .set("container.1.identifier", identifier)
                .set("collection.quantity.value", 0.3);
            self.set("container.0.specimen_quantity.value", amounts[0])
                .set("container.1.specimen_quantity.value", amounts[1])
        }
    }

    refusals! { Case<CREATE_SPECIMEN>;
        clinic_suspended: 409 NOT_ACTIVE, |case| case.edit("clinic", json!({"status": "SUSPENDED"}));
        patient_inactive: 409 "Patient is not active", |case| case.edit("patient", json!({"status": "inactive"}));
        patient_unverified: 409 "Patient is not verified", |case| case.edit("patient", json!({"verification_status": "NOT_VERIFIED"}));
        signed_by_another: 422 "Does not match the signer drfo", |case| case.signer = Some("stranger");
        registered_by_another: 422 "Does not match the signer drfo", |case| case.refer("registered_by", "employee", "stranger");
        for_another_clinic: 422 "Managing_organization does not correspond to user`s legal_entity", |case| case.refer("managing_organization", "legal_entity", "lab");
        used_up: 422 ENUM, |case| case.set("status", "unavailable");
        received: 422 ADDITIONAL, |case| case.set("received_time", seconds(-5));
        from_a_procedure: 422 ADDITIONAL, |case| {
            case.world.add_record("procedure", "procedure", json!({}));
            case.refer("collection.procedure", "procedure", "procedure")
        };
        unknown_type: 422 "Value ichor not found in the dictionary specimen_types", |case| case.set("type.coding.0.code", "ichor");
        another_patients_parent: 422 "Specimen with such id is not found", |case| case.with_a_parent().world.move_to_other_patient("parent");
        parent_rejected: 422 "Invalid specimen status", |case| case.with_a_parent().edit("parent", json!({"status": "unsatisfactory"}));
        hidden_request: 422 "Service request not found", |case| case.hide("referral");
        request_recalled: 422 "Service request is not active or in progress", |case| case.edit("referral", json!({"status": "recalled"}));
        request_expired: 422 "Service request expiration date must be greater than or equal to current date", |case| case.edit("referral", json!({"expiration_date": days(-1)}));
        collector_dismissed: 422 "Employee is not active", |case| case.refer("collection.collector", "employee", "analyst").edit("analyst", json!({"status": "DISMISSED"}));
        collected_by_another_patient: 422 "Reference to another patient is not allowed", |case| case.refer("collection.collector", "patient", "nothing");
        never_collected: 422 AT_LEAST_ONE, |case| case.set("collection.collected_date_time", Value::Null);
        collected_tomorrow: 422 "Collected date time must be in past", |case| case.set("collection.collected_date_time", days(1));
        an_empty_tube: 422 "expected the value to be > 0", |case| case.set("container.0.specimen_quantity.value", 0);
        in_another_unit: 422 "Does not match the code of the collected quantity", |case| case.set("container.0.specimen_quantity.code", "kg");
        overfilled: 422 "Containers hold more than was collected", |case| case.in_two_tubes("2", [0.1, 0.21]);
        one_label_twice: 422 "Identifier already exists in the specimen", |case| case.in_two_tubes("1", [0.1, 0.2]);
    }

    acceptances! { Case<CREATE_SPECIMEN>;
        divided_exactly: |case| case.in_two_tubes("2", [0.1, 0.2]);
        from_a_parent: |case| case.with_a_parent();
        collected_by_a_preperson: |case| case.refer("collection.collector", "patient", "patient").edit("patient", json!({"preperson": true}));
    }

    #[test]
    fn it_gets_a_label_and_an_event() {
        let case = Case::<CREATE_SPECIMEN>::new();
        case.submit().assert_processed();
        let (world, specimen) = (&case.world, case.world.doctor().read("specimens", "specimen"));
        assert!(medevents_medical::base::keys::is_requisition(specimen["accession_identifier"].as_str().unwrap()));
        assert_eq!(specimen["subject"]["identifier"]["value"], json!(world.id("patient")));
        assert_eq!((world.announced(), world.texts()), (vec!["Specimen available".to_owned()], vec![]));
        case.submit().assert_refused(422, &format!("Specimen with id '{}' already exists", world.id("specimen")));
    }
}

macro_rules! of_a_laboratory {
    ($step:ident) => {
        refusals! { Case<$step>;
            lab_suspended: 409 NOT_ACTIVE, |case| case.edit("lab", json!({"status": "SUSPENDED"}));
            dismissed: 403 DENIED, |case| case.edit("analyst", json!({"status": "DISMISSED"}));
            another_patients: 404 "not found", |case| case.world.move_to_other_patient("specimen");
            hidden: 403 DENIED, |case| case.hide("specimen");
            received_elsewhere: 403 DENIED, |case| case.edit("specimen", json!({"received_time": seconds(-9)}));
            used_up: 409 UNAVAILABLE, |case| case.edit("specimen", json!({"status": "unavailable"}));
        }
    };
}

mod process {
    use super::*;

    of_a_laboratory!(PROCESS_SPECIMEN);
    refusals! { Case<PROCESS_SPECIMEN>;
        before_collection: 422 "Invalid received time", |case| case.set("received_time", seconds(-700));
        tomorrow: 422 "Invalid received time", |case| case.set("received_time", days(1));
    }

    #[test]
    fn twice() {
        let case = Case::<PROCESS_SPECIMEN>::new();
        case.submit().assert_processed();
        case.submit().assert_refused(409, "Specimen is already received");
    }
}

macro_rules! ending {
    ($module:ident, $step:ident, $status:literal) => {
        mod $module {
            use super::*;

            of_a_laboratory!($step);
            refusals! { Case<$step>;
                unknown_reason: 422 ENUM, |case| case.set("status_reason.coding.0.code", "whim");
            }

            #[test]
            fn once_it_is_received_only_that_laboratory_and_its_owner_may_act() {
                for user in ["analyst", "doctor"] {
                    let world = Case::<$step>::new().world;
                    world.take(PROCESS_SPECIMEN, "analyst", json!({})).assert_processed();
                    world.take($step, "stranger", json!({})).assert_refused(403, DENIED);
                    world.take($step, user, json!({})).assert_processed();
                    let specimen = world.doctor().read("specimens", "specimen");
                    assert!(
                        specimen["status"] == $status
                            && specimen["received_time"].is_string()
                            && specimen["status_reason"].is_object()
                    );
                    assert_eq!(world.announced(), [concat!("Specimen ", $status)]);
                }
            }
        }
    };
}

ending!(reject, REJECT_SPECIMEN, "unsatisfactory");
ending!(invalidate, INVALIDATE_SPECIMEN, "unavailable");

mod cancel {
    use super::*;

    const NOT_THEIRS: &str =
        "Employee is not the one who registered the specimen, doesn't have an approval or required employee type";

    impl Case<CANCEL_SPECIMEN> {
        fn by_a_colleague(&mut self, employee_type: &str, access: &str) -> &mut Self {
            self.world.hire("colleague", "clinic", employee_type);
            self.world.grant("colleague", access, self.world.link("specimen", "specimen"));
            self.by("colleague")
        }
    }

    refusals! { Case<CANCEL_SPECIMEN>;
        clinic_suspended: 409 NOT_ACTIVE, |case| case.edit("clinic", json!({"status": "SUSPENDED"}));
        another_patients: 404 "not found", |case| case.world.move_to_other_patient("specimen");
        unsigned: 422 "Invalid signed content", |case| case.signer = None;
        signed_by_another: 409 "Does not match the signer drfo", |case| case.signer = Some("stranger");
        by_the_laboratory: 409 FOREIGN, |case| case.by("analyst");
        by_a_reader: 409 NOT_THEIRS, |case| case.by_a_colleague("DOCTOR", "read");
        by_an_assistant: 409 NOT_THEIRS, |case| case.by_a_colleague("ASSISTANT", "write");
        hidden: 403 DENIED, |case| case.hide("specimen");
        in_a_package: 409 "Specimen of an encounter package can be cancelled only with that package", |case| {
            case.world.edit("specimen", json!({"context": case.world.link("encounter", "encounter")}))
        };
        twice: 409 "Specimen in status entered_in_error cannot be cancelled", |case| case.edit("specimen", json!({"status": "entered_in_error"}));
        unknown_reason: 422 ENUM, |case| case.set("status_reason.coding.0.code", "whim");
        not_marked: 422 ENUM, |case| case.set("status", "available");
        changed: 422 "Signed content doesn't match with previously created specimen", |case| case.set("note", "Інше");
    }

    acceptances! { Case<CANCEL_SPECIMEN>;
        by_a_writer: |case| case.by_a_colleague("SPECIALIST", "write");
        by_an_administrator: |case| case.by_a_colleague("MED_ADMIN", "read");
        after_its_rejection: |case| case.edit("specimen", json!({"status": "unsatisfactory"}));
    }
}
