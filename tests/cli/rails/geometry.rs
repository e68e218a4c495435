//! A check of added metal against the LEF, from the files alone and with none of droop's geometry.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::process::Command;

use droop_parsers::Source;
use droop_parsers::def::{self, Def, Step, Width};
use droop_parsers::geometry::{Geometry, Point, Rect, Use, Via};
use droop_parsers::lef::{self, LayerKind, Lef};

use crate::support::Folder;
use crate::support::Run;

/// Left, bottom, right and top, in the LEF reader's units.
type Edges = [i64; 4];
/// A layer and a box on it.
type Piece = (String, Edges);

struct Files {
    lefs: Vec<Lef>,
    def: Def,
}

fn scaled(rect: Rect, scale: i64) -> Edges {
    [rect.low.x, rect.low.y, rect.high.x, rect.high.y].map(|length| length * scale)
}

impl Files {
    fn scale(&self) -> i64 {
        lef::UNITS_PER_MICRON / self.def.units_per_micron
    }

    fn layer(&self, name: &str) -> &lef::Layer {
        self.lefs.iter().flat_map(|lef| &lef.layers).find(|layer| layer.name == name).unwrap()
    }

    /// Around the origin. An array's cuts are one box.
    fn via(&self, name: &str) -> Vec<Piece> {
        let of_def = self.def.vias.iter().map(|via| (via, self.scale()));
        let mut all = of_def.chain(self.lefs.iter().flat_map(|lef| &lef.vias).map(|via| (via, 1)));
        let (via, scale): (&Via, i64) = all.find(|(via, _)| via.name == name).unwrap();
        let Some(array) = &via.array else {
            let groups =
                via.shapes.iter().flat_map(|g| g.rects.iter().map(move |&r| (&g.layer, r)));
            return groups.map(|(layer, rect)| (layer.clone(), scaled(rect, scale))).collect();
        };
        let span = |count: u32, cut: i64, space: i64| i64::from(count) * (cut + space) - space;
        let x = span(array.columns, array.cut_size.x, array.cut_spacing.x) * scale / 2;
        let y = span(array.rows, array.cut_size.y, array.cut_spacing.y) * scale / 2;
        let none = Point::default();
        let margins = [array.enclosures[0], none, array.enclosures[1]];
        let offsets = [array.offsets[0], none, array.offsets[1]];
        let piece = |at: usize| {
            let (margin, centre) = (margins[at], array.origin + offsets[at]);
            let [x, y] = [x + margin.x * scale, y + margin.y * scale];
            let [cx, cy] = [centre.x * scale, centre.y * scale];
            (array.layers[at].clone(), [cx - x, cy - y, cx + x, cy + y])
        };
        (0..3).map(piece).collect()
    }

    fn metal(&self, net: &def::Net) -> BTreeSet<Piece> {
        let (mut pieces, scale, mut vias) = (BTreeSet::new(), self.scale(), BTreeMap::new());
        for path in &net.paths {
            let (mut layer, mut last) = (path.layer.map(|name| self.def[name].to_owned()), None);
            for step in &path.steps {
                match *step {
                    Step::Point(to, _) => {
                        let (Some(from), Some(layer)) = (last.replace(to), &layer) else {
                            continue;
                        };
                        let (half, end) = match path.width {
                            Width::Given(width) => (width * scale / 2, 0),
                            _ => (self.layer(layer).width.unwrap() / 2, 1),
                        };
                        let [x, y] =
                            if from.y == to.y { [end * half, half] } else { [half, end * half] };
                        let [left, bottom, right, top] = scaled(Rect::new(from, to), scale);
                        pieces.insert((layer.clone(), [left - x, bottom - y, right + x, top + y]));
                    }
                    Step::Via(name, at, orientation) => {
                        let name = &self.def[name];
                        let via = vias.entry(name).or_insert_with(|| self.via(name));
                        let by = Point::new(at.x * scale, at.y * scale);
                        for (layer, [a, b, c, d]) in via.iter() {
                            let rect = Rect::new(Point::new(*a, *b), Point::new(*c, *d));
                            pieces.insert((
                                layer.clone(),
                                scaled(rect.turned(orientation).shifted(by), 1),
                            ));
                        }
                        let is_next = |name: &&String| {
                            Some(*name) != layer.as_ref()
                                && self.layer(name).kind == LayerKind::Routing
                        };
                        layer = via.iter().map(|piece| &piece.0).find(is_next).cloned();
                    }
                    Step::Rect(rect) => {
                        pieces.extend(layer.clone().map(|layer| (layer, scaled(rect, scale))))
                    }
                    _ => last = None,
                }
            }
        }
        pieces
    }

    /// The cells' obstructions, and their pins except those of this use.
    fn cell_metal(&self, own: Option<Use>) -> Vec<Piece> {
        let cells = self.lefs.iter().flat_map(|lef| &lef.macros);
        let cells: BTreeMap<&str, _> = cells.map(|cell| (&*cell.name, cell)).collect();
        let mut pieces = Vec::new();
        for instance in &self.def.components {
            let (cell, place) = (cells[&self.def[instance.master]], instance.placement.unwrap());
            let corner = Rect::new(Point::default(), cell.size).turned(place.orientation).low;
            let by = Point::new(place.at.x * self.scale(), place.at.y * self.scale()) - corner;
            let pins = cell.pins.iter().filter(|pin| pin.usage != own).flat_map(|pin| &pin.ports);
            for group in pins.chain([&cell.obstructions]).flat_map(|part: &Geometry| &part.layers) {
                let put =
                    |rect: &Rect| rect.shifted(cell.origin).turned(place.orientation).shifted(by);
                pieces.extend(
                    group.rects.iter().map(|rect| (group.layer.clone(), scaled(put(rect), 1))),
                );
            }
        }
        pieces
    }

    /// Whether two boxes touch, or are nearer than the LEF allows.
    fn clash(layer: &lef::Layer, a: Edges, b: Edges) -> bool {
        let [x, y] = [0, 1].map(|at| a[at].max(b[at]) - a[at + 2].min(b[at + 2]));
        let width = [a, b].map(|r| (r[2] - r[0]).min(r[3] - r[1])).into_iter().max().unwrap();
        let rules = layer
            .spacings
            .iter()
            .filter(|rule| rule.width <= width && rule.length <= (-x.min(y)).max(0));
        let least = rules.map(|rule| rule.space).max().unwrap_or(0).max(1);
        (x.max(0) as f64).hypot(y.max(0) as f64) < least as f64
    }
}

/// Pieces in the squares of a coarse grid that they come near.
struct Bins<'a>(BTreeMap<(&'a str, i64, i64), Vec<Edges>>);

impl<'a> Bins<'a> {
    const SIDE: i64 = 4 * lef::UNITS_PER_MICRON;

    fn keys(piece: &Piece, margin: i64) -> impl Iterator<Item = (&str, i64, i64)> {
        let range = move |at: usize| {
            (piece.1[at] - margin).div_euclid(Self::SIDE)
                ..=(piece.1[at + 2] + margin).div_euclid(Self::SIDE)
        };
        range(0).flat_map(move |x| range(1).map(move |y| (&*piece.0, x, y)))
    }

    fn new(pieces: &'a [Piece]) -> Self {
        let mut bins = BTreeMap::<_, Vec<Edges>>::new();
        for piece in pieces {
            Self::keys(piece, Self::SIDE / 2)
                .for_each(|key| bins.entry(key).or_default().push(piece.1));
        }
        Self(bins)
    }

    fn clash(&self, files: &Files, piece: &'a Piece) -> Option<Edges> {
        let layer = files.layer(&piece.0);
        let mut near = Self::keys(piece, 0).filter_map(|key| self.0.get(&key)).flatten();
        near.find(|&&other| Files::clash(layer, other, piece.1)).copied()
    }
}

/// What KLayout finds wrong with the metal that `after` has beyond `before`, a line each.
pub(crate) fn violations_by_klayout(before: &str, after: &Path, lefs: &[String]) -> Vec<String> {
    let (root, folder) = (env!("CARGO_MANIFEST_DIR"), Folder::new());
    let lefs = lefs.iter().zip(0..).map(|(text, at)| folder.write(&format!("{at}.lef"), text));
    let mut command = Command::new("python3");
    command
        .env("PYTHONPATH", format!("{root}/target/python"))
        .arg(format!("{root}/tests/metal_rules.py"));
    let done =
        command.arg(folder.write("before.def", before)).arg(after).args(lefs).output().unwrap();
    assert!(done.status.success(), "{}", String::from_utf8_lossy(&done.stderr));
    let said = String::from_utf8(done.stdout).unwrap();
    assert!(
        said.ends_with(" shapes added\n") && !said.lines().any(|line| line == "0 shapes added")
    );
    said.lines().filter(|line| line.contains(" at (")).map(str::to_owned).collect()
}

/// The added metal is on the grid and clear of other supplies and of the cells, and every signal
/// that it crowded is listed and has lost its route.
pub(crate) fn assert_metal_is_legal(config: &Path, run: &Run) {
    let keys: toml::Table = std::fs::read_to_string(config).unwrap().parse().unwrap();
    let source =
        |name: &toml::Value| Source::read(config.with_file_name(name.as_str().unwrap())).unwrap();
    let lefs = keys["lef"].as_array().unwrap().iter().map(|name| lef::read(&source(name)).unwrap());
    let mut files = Files { lefs: lefs.collect(), def: def::read(source(&keys["def"])).unwrap() };
    let texts = Vec::from_iter(
        keys["lef"].as_array().unwrap().iter().map(|name| source(name).text().to_owned()),
    );
    let broken = violations_by_klayout(files.def.source.text(), &run.path("eco.def"), &texts);
    assert!(broken.is_empty(), "{broken:#?}");
    let supplies =
        |files: &Files| Vec::from_iter(files.def.special_nets.iter().map(|net| files.metal(net)));
    let before = supplies(&files);
    files.def = def::read(Source::read(run.path("eco.def")).unwrap()).unwrap();
    let after = supplies(&files);
    let grid = files.lefs.iter().find_map(|lef| lef.manufacturing_grid).unwrap();
    let listed = run.json()["reroute_nets"].clone();
    let listed: BTreeSet<&str> =
        listed.as_array().unwrap().iter().map(|net| net.as_str().unwrap()).collect();
    let is_listed = |net: &&def::Net| listed.contains(&*net.name.replace('\\', ""));
    assert!(files.def.nets.iter().filter(is_listed).all(|net| net.paths.is_empty()));
    assert_eq!(run.eco_list("reroute_nets").len(), listed.len());
    let signals: Vec<Piece> = files.def.nets.iter().flat_map(|net| files.metal(net)).collect();

    for (at, net) in files.def.special_nets.iter().enumerate() {
        assert!(after[at].is_superset(&before[at]), "{} lost metal", net.name);
        let covers = |old: &Piece, new: &Piece| {
            old.0 == new.0
                && (0..2).all(|at| old.1[at] <= new.1[at] && new.1[at + 2] <= old.1[at + 2])
        };
        let long: Vec<_> =
            before[at].iter().filter(|old| old.1[2] - old.1[0] > Bins::SIDE).collect();
        let added = after[at].difference(&before[at]);
        let added: Vec<Piece> =
            added.filter(|new| !long.iter().any(|old| covers(old, new))).cloned().collect();
        assert!(!added.is_empty(), "{} gained no metal", net.name);
        let is_wire = |piece: &&Piece| files.layer(&piece.0).kind == LayerKind::Routing;
        for piece in added.iter().filter(is_wire) {
            assert!(piece.1.iter().all(|edge| edge % grid == 0), "{piece:?} is off the grid");
        }
        let others =
            after.iter().enumerate().filter(|(other, _)| *other != at).flat_map(|(_, metal)| metal);
        let (others, cells) = (Vec::from_iter(others.cloned()), files.cell_metal(net.usage));
        let bins = Bins::new(&added);
        for (what, pieces) in
            [("another supply", &others), ("a cell", &cells), ("a signal", &signals)]
        {
            for piece in pieces {
                assert_eq!(
                    bins.clash(&files, piece),
                    None,
                    "{} meets {what} at {piece:?}",
                    net.name
                );
            }
        }
    }
}
