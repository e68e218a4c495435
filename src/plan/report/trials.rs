//! The grids that were tried, as a table and as a plot.

use crate::check::Check;
use crate::error::Result;
use crate::plan::Plan;
use crate::plan::figures::Figures;
use crate::plan::judge::{Depth, Trial};
use crate::plan::recipe::Recipe;
use crate::report::Outcome;
use crate::report::plot::{Axis, LinePlot, Series};

/// The plot scales pitches by these powers of the cube root of two.
const PLOTTED_SCALES: std::ops::RangeInclusive<i32> = -5..=4;

impl Plan<'_> {
    pub(super) fn list_trials(&self, outcome: &mut Outcome) -> Result<()> {
        let header = [
            "blocked_tracks_fraction",
            "static_drop_v",
            "worst_drop_v",
            "electromigration_fraction",
            "analysis",
            "recipe",
        ];
        let rows =
            self.judge.trials.iter().map(|Trial { recipe, figures, blocked, depth, .. }| {
                let Figures { static_drop, dynamic_drop, wear } = *figures;
                (
                    blocked.share,
                    static_drop,
                    dynamic_drop,
                    wear,
                    *depth,
                    recipe.in_words(self.judge.floor).join("; "),
                )
            });
        outcome.csv("grids.csv", &header, rows)
    }

    /// Of the drop that is nearer to its limit.
    pub(super) fn plot(&self) -> LinePlot {
        let (planned, targets) = (self.planned(), &self.search.targets);
        let is_dynamic =
            targets.tightest(&Figures { wear: None, ..planned.figures }).0 == Check::DynamicDrop;
        let drop = |it: &Figures| it.dynamic_drop.filter(|_| is_dynamic).unwrap_or(it.static_drop);
        let sorted = |name: &str, mut points: Vec<(f64, f64)>| {
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            Series::new(name, points)
        };
        let scaled = |name: &str, recipe: &Recipe| {
            let all = PLOTTED_SCALES.filter_map(|step| {
                self.search.moves.scaled(recipe, (f64::from(step) / 3.0).exp2())
            });
            sorted(
                name,
                all.filter_map(|it| self.estimate(&it))
                    .map(|(cost, it)| (cost, drop(&it)))
                    .collect(),
            )
        };
        let mut series = vec![scaled("the plan, pitches scaled (estimate)", &planned.recipe)];
        series.extend(
            self.regenerated().map(|it| scaled("today's, pitches scaled (estimate)", &it.recipe)),
        );
        let analysed = self
            .judge
            .trials
            .iter()
            .filter(|it| it.is_connected && (!is_dynamic || it.depth != Depth::Static));
        series.push(sorted(
            "analysed",
            analysed.map(|it| (it.blocked.share, drop(&it.figures))).collect(),
        ));
        series.extend(
            self.today
                .iter()
                .map(|it| Series::new("today", [(it.blocked.share, drop(&it.figures))])),
        );
        series.push(Series::new("planned", [(planned.blocked.share, drop(&planned.figures))]));
        let costs = || series.iter().flat_map(|series| &series.points).map(|point| point.0);
        let limit = if is_dynamic { targets.dynamic_drop } else { targets.static_drop };
        let ends = [costs().fold(1.0, f64::min), costs().fold(0.0, f64::max)];
        series.push(Series::new("limit", ends.map(|cost| (cost, limit))));
        LinePlot {
            title: "Drop against blocked tracks".to_owned(),
            x: Axis::linear("blocked tracks", "%"),
            y: Axis::logarithmic(if is_dynamic { "dynamic drop" } else { "static drop" }, "V"),
            series,
        }
    }
}
