//! Reads TurboSMS's answers, which come under HTTP 200 whatever happened. See <https://turbosms.ua/en/api.html>.

use medevents_medical::base::json::Shapes;
use serde_json::Value;
use uuid::Uuid;

use super::{Delivery, Leased, Undelivered};

pub const URL: &str = "https://api.turbosms.ua";

/// Codes that count as sent: done, accepted, sent, and "the same text for this number was taken within 90 seconds".
const SENT: &[i64] = &[0, 800, 801, 427];
/// This `sequence_id` has been executed before, and the results, if there are any, are those of that time.
const REPEAT: i64 = 507;
/// Codes that no retry can help: a bad, blocked or foreign number, or a forbidden or overlong text.
const HOPELESS: &[i64] = &[305, 404, 406, 412, 413];
/// Codes after which the SMS may or may not have gone. A refused account says nothing about an earlier attempt, and
/// TurboSMS's internal errors may come after it has sent the message.
const UNSURE: &[i64] = &[103, 105, 106, 301, 500, 501, 999];
/// Rate limits, other than the one for a single number.
const TOO_MANY: &[i64] = &[436, 437, 438];

/// TurboSMS executes each id once, even if it then sends nothing. So a retry keeps the id while the outcome is unknown,
/// and gets a new one after a definite refusal.
pub(super) fn sequence_id(message: &Leased) -> Uuid {
    if message.refusals == 0 { message.id } else { Uuid::new_v5(&message.id, &message.refusals.to_be_bytes()) }
}

pub(super) fn verdict(answer: &Value) -> Delivery {
    let overall =
        answer["response_code"].whole().ok_or_else(|| Undelivered::later("the answer has no response_code"))?;
    let code = answer["response_result"][0]["response_code"].whole().unwrap_or(overall);
    let cause = format!("TurboSMS did not send it: code {code}{}", advice(code));
    match code {
        _ if SENT.contains(&code) => Ok(()),
        _ if HOPELESS.contains(&code) => Err(Undelivered::Never(cause)),
        _ if UNSURE.contains(&code) && overall != REPEAT => Err(Undelivered::Later(cause)),
        _ if TOO_MANY.contains(&code) => Err(Undelivered::Throttled { cause, asked: None, is_refused: true }),
        // `REPEAT` without results lands here too, and is sent under a new id: a second SMS does less harm than none.
        _ => Err(Undelivered::Refused(cause)),
    }
}

fn advice(code: i64) -> &'static str {
    match code {
        103 | 105 | 106 | 301 => "; check SMS_TOKEN and the account",
        203 => "; the account has no credit",
        302 | 400 | 401 => "; check SMS_SENDER",
        305 | 404 | 406 => "; the number is invalid, blocked or foreign",
        412 | 413 => "; the text is forbidden or too long",
        428 => "; too many messages for this number",
        REPEAT => "; it does not say how the earlier attempt ended",
        _ => "",
    }
}
