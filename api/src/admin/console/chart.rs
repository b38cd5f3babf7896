//! Charts by operation, as SVG. Positions are percentages, so a chart fits any width and its text keeps its size.

use maud::{Markup, html};
use medevents_shared::{
    admin::wording::{duration, grouped},
    jobs::admin::history::{Bucket, History},
};

const PALETTE: usize = 16;

pub struct Charts<'a> {
    pub history: &'a History,
    pub kinds: &'a [&'static str],
}

impl Charts<'_> {
    pub fn legend(&self) -> Markup {
        html! { ul.legend { @for kind in self.kinds { li class=(self.colour(kind)) { (kind) } } } }
    }

    /// A bar for each step of time, with the operations' values stacked in it.
    pub fn bars(&self, title: &str, value: impl Fn(&Bucket) -> i64) -> Markup {
        let (mut stacks, mut bars) = (vec![0; self.history.steps as usize], Vec::new());
        for kind in self.kinds {
            for bucket in self.of_kind(kind).filter(|bucket| value(bucket) > 0) {
                stacks[bucket.index as usize] += value(bucket);
                bars.push((bucket, stacks[bucket.index as usize]));
            }
        }
        let tick = round_up(stacks.iter().max().map_or(0, |most| (most + 3) / 4));
        let (height, width) = (|count: i64| count as f64 / (4 * tick) as f64, 1.0 / f64::from(self.history.steps));
        let marks = html! {
            @for (bucket, top) in &bars {
                rect class=(self.colour(&bucket.kind)) x=(percent(self.across(bucket.index) - width * 0.38)) width=(percent(width * 0.76))
                    y=(percent(1.0 - height(*top))) height=(percent(height(value(bucket)))) {
                    (self.tooltip(bucket, &grouped(value(bucket))))
                }
            }
        };
        self.frame(title, (0..=4).map(|line| grouped(line * tick)).collect(), (!bars.is_empty()).then_some(marks))
    }

    /// Mean latency, on a logarithmic scale, since one backlog or late retry would flatten all else.
    pub fn latency(&self, title: &str) -> Markup {
        const LINES: [f64; 9] = [0.001, 0.01, 0.1, 1.0, 10.0, 60.0, 600.0, 3600.0, 86_400.0];
        let mean = |bucket: &Bucket| bucket.seconds / bucket.ended().max(1) as f64;
        let means = || self.history.buckets.iter().map(mean);
        let lowest =
            LINES.iter().rposition(|line| means().all(|mean| mean >= *line)).filter(|_| means().next().is_some());
        let lowest = lowest.unwrap_or(0).min(LINES.len() - 3);
        let highest = LINES.iter().position(|line| means().all(|mean| mean <= *line)).unwrap_or(LINES.len() - 1);
        let lines = &LINES[lowest..=highest.max(lowest + 2)];
        let down = |bucket: &Bucket| {
            let rise =
                lines.windows(2).map(|pair| (mean(bucket).max(1e-6) / pair[0]).log(pair[1] / pair[0]).clamp(0.0, 1.0));
            percent(1.0 - rise.sum::<f64>() / (lines.len() - 1) as f64)
        };
        let marks = html! {
            @for kind in self.kinds {
                @let points: Vec<_> = self.of_kind(kind).collect();
                g class={"series " (self.colour(kind))} {
                    @for pair in points.windows(2).filter(|pair| pair[1].index == pair[0].index + 1) {
                        line x1=(percent(self.across(pair[0].index))) y1=(down(pair[0])) x2=(percent(self.across(pair[1].index))) y2=(down(pair[1])) {}
                    }
                    @for point in points {
                        circle cx=(percent(self.across(point.index))) cy=(down(point)) r="1.6" { (self.tooltip(point, &duration(mean(point)))) }
                    }
                }
            }
        };
        self.frame(title, lines.iter().copied().map(duration).collect(), means().next().map(|_| marks))
    }

    /// Draws the axes around `marks`. `labels` belong to evenly spaced grid lines, from the bottom up.
    fn frame(&self, title: &str, labels: Vec<String>, marks: Option<Markup>) -> Markup {
        let steps = self.history.steps;
        html! {
            svg.chart role="img" aria-label=(title) {
                @for (line, label) in labels.iter().enumerate() {
                    @let y = percent(1.0 - line as f64 / (labels.len() - 1) as f64);
                    line.rule x1="0" x2="100%" y1=(y) y2=(y) {}
                    @if marks.is_some() { text x="-8" y=(y) dy="4" text-anchor="end" { (label) } }
                }
                @for index in (0..4).map(|quarter| steps / 8 + quarter * steps / 4) {
                    text x=(percent(self.across(index))) y="100%" dy="18" text-anchor="middle" { (self.time(index)) }
                }
                (marks.unwrap_or_else(|| html! { text.nothing x="50%" y="40%" text-anchor="middle" { "None in this period" } }))
            }
        }
    }

    fn of_kind<'a>(&'a self, kind: &'a str) -> impl Iterator<Item = &'a Bucket> {
        self.history.buckets.iter().filter(move |bucket| bucket.kind == kind)
    }

    fn colour(&self, kind: &str) -> String {
        format!("colour-{}", self.kinds.iter().position(|known| *known == kind).unwrap_or(0) % PALETTE)
    }

    fn across(&self, index: i32) -> f64 {
        (f64::from(index) + 0.5) / f64::from(self.history.steps)
    }

    fn time(&self, index: i32) -> String {
        let History { start, step, steps, .. } = *self.history;
        (start + step * index).format(if (step * steps).num_hours() > 24 { "%a %H:%M" } else { "%H:%M" }).to_string()
    }

    fn tooltip(&self, bucket: &Bucket, value: &str) -> Markup {
        html! { title { (self.time(bucket.index)) " " (bucket.kind) ": " (value) } }
    }
}

fn percent(share: f64) -> String {
    format!("{:.2}%", share * 100.0)
}

/// Rounds up to a number that reads well on an axis.
fn round_up(number: i64) -> i64 {
    let round =
        (0..17).flat_map(|power| [10, 15, 20, 25, 30, 40, 50, 60, 80].map(|tenths| tenths * 10i64.pow(power) / 10));
    round.into_iter().find(|round| *round >= number).unwrap_or(number)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_axis_step_is_round_and_never_zero() {
        assert_eq!([0, 1, 7, 11, 2400, 81_000].map(round_up), [1, 1, 8, 15, 2500, 100_000]);
    }
}
