//! How fast a sender may send. There is no limit until the receiver refuses a message as one too many. The sender
//! then pauses, and resumes at the rate at which the receiver accepted messages just before.

use std::{collections::VecDeque, time::Duration};

use tokio::time::Instant;

const SECOND: Duration = Duration::from_secs(1);
/// The pause when the receiver's rate is known, and was exceeded by only a message or two.
const SHORT_PAUSE: Duration = Duration::from_millis(200);
/// The longest pause that we choose ourselves, for a receiver that refuses everything and names no time to wait.
const LONGEST_OWN_PAUSE: Duration = Duration::from_secs(60);
/// After this long without a refusal there is no limit again.
const FORGETTING: Duration = Duration::from_secs(180);

#[derive(Default)]
pub struct Pace {
    /// When the receiver accepted each message of the last second. During a pause, the list reaches back to a second
    /// before the refusal.
    taken: VecDeque<Instant>,
    limit: Option<Limit>,
}

struct Limit {
    /// At most a second ahead. A longer pause is kept only in PostgreSQL, where an admin can end it.
    paused_until: Instant,
    own_pause: Duration,
    /// When the first message after the pause was sent. The rate grows from then on.
    resumed_at: Option<Instant>,
    /// Messages a second. Known once the pause is over, when every answer to the refused round has come.
    rate: Option<f64>,
    least_rate: f64,
    /// Whether the rate doubles every second until the next refusal. It does while the receiver's limit is unknown,
    /// since the part of a burst that was accepted may be far below that limit.
    is_searching: bool,
    credit: f64,
    credited_at: Instant,
}

impl Limit {
    fn calm(&self, now: Instant) -> Duration {
        self.resumed_at.map_or(Duration::ZERO, |at| now - at)
    }

    /// The messages a second that are allowed at `now`. Every refusal costs a pause, so a known rate is undercut
    /// slightly for some seconds before a higher one is tried.
    fn rate_at(&self, now: Instant) -> f64 {
        let seconds = self.calm(now).as_secs_f64();
        self.rate.unwrap_or_default() * if self.is_searching { seconds.exp2() } else { 0.97 + (seconds / 30.0).powi(3) }
    }
}

impl Pace {
    pub fn note_taken(&mut self, now: Instant) {
        self.taken.push_back(now);
        if !self.is_pausing() {
            self.forget_before(now);
        }
    }

    /// Answers how long the channel must pause.
    pub fn note_throttled(&mut self, now: Instant, asked: Option<Duration>) -> Duration {
        if !self.is_pausing() {
            self.forget_before(now);
            // A channel that had little to send has learned nothing of what the receiver can take.
            let taken = self.taken.len() as f64;
            let was_at_limit =
                taken >= 3.0 && self.limit.as_ref().is_some_and(|earlier| taken >= 0.4 * earlier.rate_at(now));
            let own_pause = match &self.limit {
                Some(earlier) if self.taken.is_empty() => (2 * earlier.own_pause).clamp(SECOND, LONGEST_OWN_PAUSE),
                _ if was_at_limit => SHORT_PAUSE,
                _ => SECOND,
            };
            // If the last second included a pause, its count understates the receiver's rate, so the earlier rate sets
            // a floor.
            let interrupted = self
                .limit
                .as_ref()
                .filter(|earlier| was_at_limit && !earlier.is_searching && earlier.calm(now) < SECOND);
            let least_rate = interrupted.map_or(1.0, |earlier| 0.95 * earlier.rate_at(now));
            self.limit = Some(Limit {
                paused_until: now,
                own_pause,
                resumed_at: None,
                rate: None,
                least_rate,
                is_searching: !was_at_limit,
                credit: 1.0,
                credited_at: now,
            });
        }
        self.limit.as_mut().map_or(SECOND, |limit| {
            let pause = asked.unwrap_or(limit.own_pause);
            limit.paused_until = limit.paused_until.max(now + pause.min(SECOND));
            pause
        })
    }

    /// How many may be sent now. `None` while there is no limit.
    pub fn allowance(&mut self, now: Instant) -> Option<usize> {
        self.limit.take_if(|limit| limit.resumed_at.is_some_and(|at| now > at + FORGETTING));
        let limit = self.limit.as_mut()?;
        if now < limit.paused_until {
            return Some(0);
        }
        limit.rate.get_or_insert(limit.least_rate.max(self.taken.len() as f64));
        let (rate, passed) = (limit.rate_at(now), (now - limit.credited_at).min(limit.calm(now)));
        limit.credit = (limit.credit + rate * passed.as_secs_f64()).min(1.0 + rate / 20.0);
        limit.credited_at = now;
        Some(limit.credit as usize)
    }

    pub fn note_sent(&mut self, now: Instant, count: usize) {
        if let Some(limit) = self.limit.as_mut().filter(|_| count > 0) {
            limit.credit -= count as f64;
            limit.resumed_at.get_or_insert(now);
        }
    }

    fn is_pausing(&self) -> bool {
        self.limit.as_ref().is_some_and(|limit| limit.rate.is_none())
    }

    fn forget_before(&mut self, now: Instant) {
        while self.taken.pop_front_if(|at| now - *at > SECOND).is_some() {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Simulates sending 300 messages, and returns the seconds and the refusals that it took. `takes` says whether the
    /// receiver accepts a message at a given millisecond.
    fn send_300(mut takes: impl FnMut(u64) -> bool) -> (u64, usize) {
        let (mut pace, start, mut left, mut refusals) = (Pace::default(), Instant::now(), 300, 0);
        let mut paused_until = start;
        for millisecond in (0..600_000).step_by(10) {
            let now = start + Duration::from_millis(millisecond);
            let allowed = pace.allowance(now).unwrap_or(64);
            let count = if now < paused_until { 0 } else { allowed.min(left) };
            pace.note_sent(now, count);
            for _ in 0..count {
                if takes(millisecond) {
                    pace.note_taken(now);
                    left -= 1;
                } else {
                    paused_until = now + pace.note_throttled(now, None);
                    refusals += 1;
                }
            }
            if left == 0 {
                return (millisecond / 1000, refusals);
            }
        }
        panic!("{left} are left");
    }

    #[test]
    fn ten_a_second_are_kept_to_however_the_receiver_counts_them() {
        let mut window = (0, 0);
        let by_windows = send_300(|now| {
            window = if window.0 == now / 1000 { (window.0, window.1 + 1) } else { (now / 1000, 1) };
            window.1 <= 10
        });
        let mut next = 0;
        let by_gaps = send_300(|now| {
            let is_due = now >= next;
            next = if is_due { now + 100 } else { next };
            is_due
        });
        assert!(by_windows.0 <= 32 && by_windows.1 < 70, "{by_windows:?}");
        assert!(by_gaps.0 <= 38 && by_gaps.1 < 80, "{by_gaps:?}");
    }

    #[test]
    fn refusals_on_a_quiet_channel_leave_no_lasting_limit() {
        let (mut pace, start) = (Pace::default(), Instant::now());
        let at = |second| start + Duration::from_secs(second);
        for second in [0, 6] {
            pace.note_taken(at(second));
            pace.note_throttled(at(second), None);
            assert_eq!(pace.allowance(at(second + 1)), Some(1));
            pace.note_sent(at(second + 1), 1);
        }
        assert!(pace.allowance(at(18)) > Some(64));
    }

    #[test]
    fn a_receiver_that_refuses_everything_is_asked_ever_more_rarely_and_a_limit_that_is_gone_is_soon_forgotten() {
        let (seconds, refusals) = send_300(|now| now > 300_000);
        assert!(refusals <= 64 + 10 && seconds < 300 + 60 + 10, "{refusals} refusals in {seconds} s");
    }
}
