//! Reads TurboSMS's answers, which come under HTTP 200 whatever happened. See <https://turbosms.ua/en/api.html>.

use medevents_shared::json::Shapes;
use serde_json::Value;

use super::{Delivery, Undelivered};

pub const URL: &str = "https://api.turbosms.ua";

/// Done, accepted, sent.
const SENT: &[i64] = &[0, 800, 801];
/// This `sequence_id` has been executed before, and the results are those of that time.
const REPEAT: i64 = 507;
/// A bad, blocked or foreign number; forbidden or overlong text.
const HOPELESS: &[i64] = &[305, 404, 406, 412, 413];
const NOT_SENT: &str = "TurboSMS did not send it";

/// `last_error` is how the attempt before this one ended.
pub(super) fn verdict(answer: &Value, last_error: Option<&str>) -> Delivery {
    let overall =
        answer["response_code"].whole().ok_or_else(|| Undelivered::later("the answer has no response_code"))?;
    let recipient = answer["response_result"][0]["response_code"].whole();
    let code = recipient.unwrap_or(overall);
    let was_refused = last_error.is_some_and(|error| error.starts_with(NOT_SENT));
    if SENT.contains(&code) || (code == REPEAT && !was_refused) {
        return Ok(());
    }
    let cause = format!("{NOT_SENT}: code {code}{}", advice(code));
    // A repeat that brings back a failure would bring back the same one for 30 days.
    Err(if HOPELESS.contains(&code) || overall == REPEAT {
        Undelivered::Never(cause)
    } else {
        Undelivered::later(cause)
    })
}

fn advice(code: i64) -> &'static str {
    match code {
        103 | 105 | 106 | 301 => "; check SMS_TOKEN and the account",
        203 => "; the account has no credit",
        302 | 400 | 401 => "; check SMS_SENDER",
        305 | 404 | 406 => "; the number is invalid, blocked or foreign",
        412 | 413 => "; the text is forbidden or too long",
        REPEAT => "; it repeats its earlier refusal",
        _ => "",
    }
}
