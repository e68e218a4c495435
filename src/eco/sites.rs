//! Where a cell may be put: on whole sites of a row that hold nothing, or only fillers.

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use crate::design::{InstanceId, Netlist};
use crate::layout::{Cell, Coord, Floorplan, Layout, MacroClass, Placement, Point, Rect, Row};

#[derive(Clone)]
pub(super) struct Sites {
    /// For each site of each row, how many cells, blockages and halos lie on it.
    taken: Vec<Vec<u16>>,
    fillers: RTree<Indexed<InstanceId>>,
    /// For each partial blockage, the area that cells may still cover.
    spare_area: Vec<f64>,
    /// The rows from the bottom up.
    order: Vec<usize>,
    tallest: Coord,
}

pub(super) type Indexed<T> = GeomWithData<Rectangle<[f64; 2]>, T>;

pub(super) fn envelope(rect: Rect) -> AABB<[f64; 2]> {
    let [low, high] = [rect.low, rect.high].map(|point| [point.x as f64, point.y as f64]);
    AABB::from_corners(low, high)
}

pub(super) fn indexed<T>(rect: Rect, data: T) -> Indexed<T> {
    GeomWithData::new(Rectangle::from_aabb(envelope(rect)), data)
}

pub(super) fn shared_area(rects: &[Rect], other: Rect) -> f64 {
    rects.iter().filter_map(|rect| rect.intersection(other)).map(|shared| shared.area()).sum()
}

/// Fillers and decaps make way. Taps and end caps never do, even where a filler cell serves as one.
pub(super) fn is_filler(netlist: &Netlist, layout: &Layout, id: InstanceId) -> bool {
    let (name, master) = (netlist.instances[id].name.to_lowercase(), netlist.master_of(id));
    let cell_name = master.name.to_lowercase();
    let mentions = |name: &str, stems: &[&str]| stems.iter().any(|stem| name.contains(stem));
    let fills = layout.cell(netlist, id).is_some_and(|cell| match cell.class {
        MacroClass::Spacer => true,
        MacroClass::Core => mentions(&cell_name, &["fill", "decap", "dcap"]),
        _ => false,
    });
    let is_loose =
        layout.placements[id].is_some_and(|placement| !placement.fixed || name.starts_with("fill"));
    let is_structural = mentions(&cell_name, &["tap", "tie", "endcap"])
        || mentions(&name, &["tap", "phy_", "endcap", "boundary"]);
    fills
        && is_loose
        && !is_structural
        && master.pins.is_empty()
        && !layout.placement_rules.immovable.contains(&id)
}

impl Sites {
    pub(super) fn new(netlist: &Netlist, layout: &Layout) -> Self {
        let rows = &layout.floorplan.rows;
        let mut order: Vec<usize> = (0..rows.len())
            .filter(|&row| rows[row].step > 0 && rows[row].rect.width() > rows[row].rect.height())
            .collect();
        order.sort_by_key(|&row| rows[row].rect.low.y);
        let mut sites = Self {
            taken: rows
                .iter()
                .map(|row| vec![0; (row.rect.width() / row.step.max(1)).min(1 << 24) as usize])
                .collect(),
            fillers: RTree::new(),
            spare_area: (layout.floorplan.partial_blockages.iter())
                .map(|blockage| {
                    blockage.max_density
                        * blockage.rects.iter().map(|rect| rect.area()).sum::<f64>()
                })
                .collect(),
            tallest: order.iter().map(|&row| rows[row].rect.height()).max().unwrap_or(0),
            order,
        };
        let halos =
            layout.placement_rules.halos.iter().filter(|halo| !halo.is_soft).map(|halo| &halo.rect);
        layout
            .floorplan
            .placement_blockages
            .iter()
            .chain(halos)
            .for_each(|&rect| sites.mark(rows, rect, true));
        let mut fillers = Vec::new();
        for (id, outline) in
            netlist.instances.ids().filter_map(|id| Some((id, layout.outline(netlist, id)?)))
        {
            if is_filler(netlist, layout, id) {
                fillers.push(indexed(outline, id));
            } else if layout.cell(netlist, id).is_some_and(|cell| cell.class != MacroClass::Cover) {
                sites.occupy(&layout.floorplan, outline, true);
            }
        }
        Self { fillers: RTree::bulk_load(fillers), ..sites }
    }

    /// The rows that share some area with `rect`.
    pub(super) fn crossing(&self, rows: &[Row], rect: Rect) -> Vec<usize> {
        let first =
            self.order.partition_point(|&row| rows[row].rect.low.y + self.tallest <= rect.low.y);
        let near = self.order[first..]
            .iter()
            .copied()
            .take_while(|&row| rows[row].rect.low.y < rect.high.y);
        near.filter(|&row| {
            rows[row].rect.intersection(rect).is_some_and(|shared| shared.area() > 0.0)
        })
        .collect()
    }

    /// Puts a cell on its sites, or takes it off them.
    pub(super) fn occupy(&mut self, floorplan: &Floorplan, outline: Rect, taken: bool) {
        self.mark(&floorplan.rows, outline, taken);
        for (spare, blockage) in self.spare_area.iter_mut().zip(&floorplan.partial_blockages) {
            *spare -= shared_area(&blockage.rects, outline) * if taken { 1.0 } else { -1.0 };
        }
    }

    /// Whether a cell leaves every partial blockage within its density, or no denser than it was
    /// with the cell at `old`.
    pub(super) fn keeps_density(
        &self,
        floorplan: &Floorplan,
        outline: Rect,
        old: Option<Rect>,
    ) -> bool {
        self.spare_area.iter().zip(&floorplan.partial_blockages).all(|(spare, blockage)| {
            let freed = old.map_or(0.0, |old| shared_area(&blockage.rects, old));
            shared_area(&blockage.rects, outline) <= spare.max(freed)
        })
    }

    pub(super) fn mark(&mut self, rows: &[Row], rect: Rect, taken: bool) {
        for index in self.crossing(rows, rect) {
            let span = self.span(&rows[index], index, rect);
            for count in &mut self.taken[index][span] {
                *count = count.saturating_add_signed(if taken { 1 } else { -1 });
            }
        }
    }

    fn span(&self, row: &Row, index: usize, rect: Rect) -> std::ops::Range<usize> {
        let site = |x: Coord| {
            ((x - row.rect.low.x).max(0) / row.step).min(self.taken[index].len() as Coord) as usize
        };
        site(rect.low.x)..site(rect.high.x + row.step - 1)
    }

    pub(super) fn is_free(&self, rows: &[Row], index: usize, rect: Rect) -> bool {
        rows[index].rect.contains(rect)
            && self.taken[index][self.span(&rows[index], index, rect)]
                .iter()
                .all(|&count| count == 0)
    }

    /// Every legal place for `cell` whose lower left corner is within `reach` of `near`.
    pub(super) fn places(
        &self,
        rows: &[Row],
        cell: &Cell,
        near: Point,
        reach: Coord,
    ) -> Vec<Placement> {
        let mut places = Vec::new();
        for index in self.crossing(rows, Rect::at(near).grown(reach + 1, reach + 1)) {
            let row = &rows[index];
            if !suits(row, cell) {
                continue;
            }
            for site in self.span(row, index, Rect::at(near).grown(reach + 1, 0)) {
                let at = Point::new(row.rect.low.x + site as Coord * row.step, row.rect.low.y);
                if at.distance(near) <= reach
                    && self.is_free(rows, index, cell.outline().shifted(at))
                {
                    places.push(Placement { at, orientation: row.orientation, fixed: false });
                }
            }
        }
        places
    }

    /// The stretches of row that hold nothing, or only fillers.
    pub(super) fn gaps(&self, rows: &[Row]) -> Vec<Rect> {
        let mut gaps = Vec::new();
        for &index in &self.order {
            let (row, mut x) = (&rows[index], rows[index].rect.low.x);
            for run in self.taken[index].chunk_by(|a, b| (*a == 0) == (*b == 0)) {
                let end = x + run.len() as Coord * row.step;
                gaps.extend((run[0] == 0).then(|| {
                    Rect::new(Point::new(x, row.rect.low.y), Point::new(end, row.rect.high.y))
                }));
                x = end;
            }
        }
        gaps
    }

    /// The places for `cell` within `reach` of `near`, free or not, about `apart` from each other.
    pub(super) fn lattice(
        &self,
        rows: &[Row],
        cell: &Cell,
        near: Point,
        reach: Coord,
        apart: Coord,
    ) -> Vec<Point> {
        let rows = self
            .crossing(rows, Rect::at(near).grown(reach + 1, reach + 1))
            .into_iter()
            .map(|at| &rows[at]);
        let places = rows.filter(|row| suits(row, cell)).flat_map(|row| {
            let on_site = move |x: Coord| {
                Point::new(x - (x - row.rect.low.x).rem_euclid(row.step), row.rect.low.y)
            };
            let places =
                (-reach / apart..=reach / apart).map(move |step| on_site(near.x + step * apart));
            places.filter(|&at| row.rect.contains(cell.outline().shifted(at)))
        });
        places.filter(|at| at.distance(near) <= reach).collect()
    }

    /// Takes out the fillers that lie under `rect`.
    pub(super) fn evict(&mut self, rect: Rect) -> Vec<InstanceId> {
        let under = self.fillers.drain_in_envelope_intersecting(envelope(rect.grown(-1, -1)));
        let mut evicted: Vec<InstanceId> = under.map(|filler| filler.data).collect();
        evicted.sort_unstable();
        evicted
    }
}

pub(super) fn suits(row: &Row, cell: &Cell) -> bool {
    row.rect.height() == cell.size.y
        && cell.site.as_ref().is_none_or(|site| site.eq_ignore_ascii_case(&row.site))
}
