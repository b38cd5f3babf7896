//! Approvals: making them, confirming them, and what they open.

mod access;
mod create;
mod life;
mod preconditions;
mod secrets;
mod texts;

use crate::{fixtures::new_approval::*, support::*};

impl Case {
    /// From the latest SMS that has one.
    fn code(&self) -> String {
        let is_code = |word: &&str| word.len() == 4 && word.bytes().all(|byte| byte.is_ascii_digit());
        self.world
            .texts()
            .iter()
            .rev()
            .find_map(|(_, text)| Some(text.split([' ', ':']).find(is_code)?.to_owned()))
            .unwrap()
    }

    fn verify(&self, approval: &Value, body: Value) -> Answer {
        self.world.user("stranger").send(Method::PATCH, &path(approval), &body)
    }

    /// Created, and verified with the patient's code.
    #[track_caller]
    fn approve(&self) -> Value {
        let approval = self.create();
        self.verify(&approval, json!({"code": self.code()})).data(200)
    }

    fn act(&self, user: &str, approval: &Value, action: &str) -> Answer {
        self.world.user(user).submit(Method::PATCH, &format!("{}/actions/{action}", path(approval)), &json!([]))
    }
}

fn path(approval: &Value) -> String {
    format!("approvals/{}", approval["id"].as_str().unwrap())
}
