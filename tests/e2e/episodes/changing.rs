//! Update, close and cancel an episode.

use crate::{
    fixtures::{changed_episode::*, episodes::*},
    support::*,
};

impl<const ACTION: usize> Case<ACTION> {
    fn shown(&self) -> Value {
        self.world.doctor().read("episodes", "episode")
    }
}

/// The rules that all three operations have.
macro_rules! common_refusals {
    ($action:ident, $foreign:expr) => {
        refusals! { Case<$action>;
            scope_missing: 403 NO_SCOPE, |case| case.world.edit("doctor token", json!({"scope": "episode:read"}));
        }
    };
}

mod update {
    use super::*;

    common_refusals!(UPDATE, "Managing_organization in the episode does not correspond to user`s legal_entity");

    #[test]
    fn it_changes_only_what_it_names_and_the_new_manager_takes_over() {
        let mut case = Case::<UPDATE>::new();
        assert_eq!(case.submit().assert_processed()["links"][0]["entity"], "episode");
        case.body = json!({});
        case.hand_over_to("clinic", "SPECIALIST");
        case.submit().assert_processed();
        let manager = patched(case.world.link("employee", "successor"), json!({"display_value": "Тест Тестенко"}));
        let changes =
            json!({"name": "Нова назва", "care_manager": manager, "updated_by": case.world.id("doctor user")});
        assert_eq!(essence(case.shown()), without_empty(patched(case.world.data("episode"), changes)));

        case.submit().assert_refused(422, NOT_MANAGER);
        case.sender = "successor";
        case.submit().assert_processed();
    }

    #[test]
    fn a_change_back_is_not_taken_for_a_repeat() {
        let case = Case::<UPDATE>::on(App::without_worker(&[]));
        let (doctor, path) = (case.world.doctor(), format!("episodes/{}", case.world.id("episode")));
        let sent = ["Перша", "Друга", "Перша"].map(|name| doctor.send(Method::PATCH, &path, &json!({"name": name})));
        let closings =
            [(); 2].map(|()| doctor.send(Method::PATCH, &format!("{path}/actions/close"), &case.world.data("episode")));
        assert_eq!(closings[0].accepted(), closings[1].job_id());
        assert_eq!(closings[1].status, 200);
        let _worker = case.world.app.start_worker();
        sent.into_iter().for_each(|first| drop(doctor.finish(first).assert_processed()));
        assert_eq!(case.shown()["name"], "Перша");
    }
}

mod close {
    use super::*;

    common_refusals!(CLOSE, FOREIGN_ORGANIZATION);
}

mod cancel {
    use super::*;

    common_refusals!(CANCEL, FOREIGN_ORGANIZATION);
}

#[test]
fn closing_and_cancelling_add_to_the_history_and_outlive_an_import() {
    let mut case = Case::<CLOSE>::new();
    case.world.edit("episode", json!({"status_history": [{"status": "active"}]}));
    case.set(json!({"period": {"end": format!("{}T10:00:00+03:00", &days(-2)[..10])}}));
    case.submit().assert_processed();
    let closed = case.shown();
    let period = json!({"start": case.world.data("episode")["period"]["start"], "end": format!("{}T07:00:00.000Z", &days(-2)[..10])});
    assert_eq!(
        [&closed["status"], &closed["period"], &closed["closing_summary"]],
        [&json!("closed"), &period, &json!("Скарг немає")]
    );
    case.send(CANCEL, &cancellation()).assert_processed();

    let cancelled = case.shown();
    let history =
        |field: &str| Vec::from_iter(cancelled["status_history"].as_array().unwrap().iter().map(|row| &row[field]));
    assert_eq!(history("status"), ["active", "closed", "entered_in_error"]);
    assert_eq!(history("status_reason"), [&Value::Null, &closing()["status_reason"], &cancellation()["status_reason"]]);
    assert_eq!(cancelled, patched(patched(cancelled.clone(), cancellation()), json!({"status": "entered_in_error"})));
    assert_eq!((case.world.texts(), case.world.events()), (vec![], vec![]));

    // As it first was, and then as an export of the closed episode would have it.
    for imported in [json!({}), closed] {
        case.world.edit("episode", imported);
        assert_eq!(essence(case.shown()), essence(cancelled.clone()));
    }
}
