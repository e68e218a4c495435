//! Rows, tracks, blockages, and the vias and wire rules that a DEF defines for itself.

use super::reader::Reader;
use super::{Blockage, Row, Tracks};
use crate::geometry::{LayerShapes, Via};
use crate::lef::WireRule;
use crate::lefdef::{ArrayReader, Result, add_shapes};

impl Reader<'_> {
    pub(super) fn row(&mut self) -> Result<()> {
        self.tokens.word()?;
        let (site, origin) = (self.tokens.word()?.to_owned(), self.tokens.point()?);
        let orientation = self.orientation()?;
        let mut row = Row { site, origin, orientation, columns: 1, rows: 1, step: None };
        if self.tokens.take("DO") {
            row.columns = self.tokens.count()?;
            self.tokens.expect("BY")?;
            row.rows = self.tokens.count()?;
            row.step = self.tokens.take("STEP").then(|| self.tokens.point()).transpose()?;
        }
        self.def.rows.push(row);
        Ok(())
    }

    pub(super) fn tracks(&mut self) -> Result<()> {
        let tokens = &mut self.tokens;
        let (horizontal, start) = (tokens.keyword()? == "Y", tokens.coord()?);
        tokens.expect("DO")?;
        let count = tokens.count()?;
        tokens.expect("STEP")?;
        let mut tracks = Tracks { horizontal, start, count, step: tokens.coord()?, layers: vec![] };
        while !tokens.at(";") && !tokens.take("LAYER") {
            tokens.word()?;
        }
        while !tokens.at(";") {
            tracks.layers.push(tokens.word()?.to_owned());
        }
        self.def.tracks.push(tracks);
        Ok(())
    }

    pub(super) fn blockage(&mut self, _: usize) -> Result<()> {
        let tokens = &mut self.tokens;
        let mut blockage =
            Blockage { layer: None, soft: false, max_density: None, rects: Vec::new() };
        loop {
            match &*tokens.keyword()? {
                "LAYER" => blockage.layer = Some(tokens.word()?.to_owned()),
                "COMPONENT" => drop(tokens.word()?),
                "PARTIAL" => {
                    blockage.soft = true;
                    blockage.max_density = Some(tokens.not_negative("a density")? / 100.0);
                }
                "SOFT" | "FILLS" | "SLOTS" | "EXCEPTPGNET" => blockage.soft = true,
                "RECT" => blockage.rects.push(tokens.rect()?),
                "POLYGON" => blockage.rects.extend(tokens.polygon()?),
                ";" => break,
                _ => {}
            }
        }
        self.def.blockages.push(blockage);
        Ok(())
    }

    pub(super) fn fill(&mut self, _: usize) -> Result<()> {
        let (tokens, fills) = (&mut self.tokens, &mut self.def.fills);
        let (is_via, name) = (tokens.keyword()? == "VIA", tokens.word()?);
        loop {
            if is_via && tokens.at("(") {
                fills.vias.extend(tokens.points()?.into_iter().map(|at| (name.to_owned(), at)));
            }
            match &*tokens.keyword()? {
                "RECT" => add_shapes(&mut fills.layers, name, vec![tokens.rect()?]),
                "POLYGON" => add_shapes(&mut fills.layers, name, tokens.polygon()?),
                ";" => return Ok(()),
                _ => {}
            }
        }
    }

    pub(super) fn via(&mut self, _: usize) -> Result<()> {
        let mut via = Via { name: self.tokens.word()?.to_owned(), ..Via::default() };
        let mut array = ArrayReader::default();
        while let Some(keyword) = self.clause()? {
            match &*keyword {
                "RECT" | "POLYGON" => self.shape(&keyword, &mut via.shapes)?,
                _ => array.read(&keyword, &mut self.tokens)?,
            }
            self.skip_clause()?;
        }
        via.array = array.finish(&self.tokens)?;
        self.def.vias.push(via);
        Ok(())
    }

    /// A layer and then a polygon or a rectangle, in a via or a pin.
    pub(super) fn shape(&mut self, keyword: &str, shapes: &mut Vec<LayerShapes>) -> Result<()> {
        let tokens = &mut self.tokens;
        let layer = tokens.word()?;
        tokens.take("+");
        while ["MASK", "SPACING", "DESIGNRULEWIDTH"].iter().any(|word| tokens.take(word)) {
            tokens.word()?;
        }
        let rects = if keyword == "POLYGON" { tokens.polygon()? } else { vec![tokens.rect()?] };
        add_shapes(shapes, layer, rects);
        Ok(())
    }

    pub(super) fn wire_rule(&mut self, _: usize) -> Result<()> {
        let mut rule = WireRule { name: self.tokens.word()?.to_owned(), widths: Vec::new() };
        while let Some(keyword) = self.clause()? {
            if keyword == "LAYER" {
                let layer = self.tokens.word()?.to_owned();
                self.tokens.expect("WIDTH")?;
                rule.widths.push((layer, self.tokens.size()?));
            }
            self.skip_clause()?;
        }
        self.def.wire_rules.push(rule);
        Ok(())
    }
}
