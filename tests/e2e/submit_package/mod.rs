//! Submit encounter package.

mod cancelling;
mod dispenses;
mod effects;
mod encounter;
mod hidden;
mod members;
mod numbers;
mod order;

use crate::{
    fixtures::{episodes::new_episode, new_package::*, samples},
    support::*,
};

impl Case {
    /// The content that was submitted, with nothing changed but its statuses and reasons.
    pub fn cancellation(content: &Value) -> Value {
        let mut content = content.clone();
        for (list, members) in content.as_object_mut().unwrap().iter_mut().filter(|(_, it)| it.is_array()) {
            let status = if ["conditions", "allergy_intolerances"].contains(&list.as_str()) {
                "verification_status"
            } else {
                "status"
            };
            members.as_array_mut().unwrap().iter_mut().for_each(|member| member[status] = json!("entered_in_error"));
        }
        let reason = concept("eHealth/cancellation_reasons", "misspelling");
        patch(
            &mut content["encounter"],
            json!({"status": "entered_in_error", "cancellation_reason": reason, "explanatory_letter": "Описка"}),
        );
        content
    }

    pub fn cancel(&self, submitted: &Value) -> Answer {
        let user = self.world.user(self.sender);
        user.submit(Method::PATCH, "encounter_package", &user.sign(&Self::cancellation(submitted)))
    }

    pub fn by(&mut self, employee: &'static str) {
        (self.signer, self.sender) = (Some(employee), employee);
        self.renew("new");
    }

    fn episode(&self) -> Value {
        self.world.doctor().read("episodes", "episode")
    }

    /// The codes of the episode's current diagnoses, and whether each row of its history is active.
    pub fn diagnoses(&self) -> Value {
        let episode = self.episode();
        let each =
            |list: &str, path| Vec::from_iter(episode[list].as_array().unwrap().iter().map(|it| it.pointer(path)));
        json!([each("current_diagnoses", "/code/coding/0/code"), each("diagnoses_history", "/is_active")])
    }
}
