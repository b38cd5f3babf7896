//! What was measured, round by round.

use std::time::Duration;

#[derive(Default)]
pub struct Readings(Vec<(String, Vec<f64>)>);

impl Readings {
    /// Answers `value`.
    pub fn note(&mut self, name: impl Into<String>, value: f64) -> f64 {
        let name = name.into();
        eprintln!("  {name}: {}", rounded(value));
        match self.0.iter_mut().find(|(known, _)| *known == name) {
            Some((_, values)) => values.push(value),
            None => self.0.push((name, vec![value])),
        }
        value
    }

    /// Answers the median.
    pub fn note_latency(&mut self, name: &str, times: &[Duration]) -> f64 {
        let milliseconds: Vec<_> = times.iter().map(|time| time.as_secs_f64() * 1000.0).collect();
        [50, 99].map(|percent| self.note(format!("{name}, p{percent}, ms"), percentile(&milliseconds, percent)))[0]
    }

    pub fn table(&self) -> String {
        let row = |(name, values): &(String, Vec<f64>)| {
            let [least, median, most] = [0, 50, 100].map(|percent| rounded(percentile(values, percent)));
            format!("| {name} | {median} | {least}–{most} |\n")
        };
        "| Measure | Median | Range |\n|---|---|---|\n".to_owned() + &self.0.iter().map(row).collect::<String>()
    }
}

/// By nearest rank.
fn percentile(values: &[f64], percent: usize) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[(sorted.len() * percent).div_ceil(100).saturating_sub(1)]
}

fn rounded(value: f64) -> String {
    let decimals = [100.0, 10.0].iter().filter(|bound| value < **bound).count();
    format!("{value:.decimals$}")
}
