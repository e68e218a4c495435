//! Components and the pins of the design.

use super::reader::Reader;
use super::{Component, Halo, Pin, PinPort, Placement};
use crate::lefdef::Result;

impl Reader<'_> {
    pub(super) fn component(&mut self, start: usize) -> Result<()> {
        let name = self.tokens.name()?;
        if self.components.insert(name.clone(), self.def.components.len()).is_some() {
            let problem = format!("there is already a component called {name}");
            return Err(self.tokens.error(problem, "give each component a name of its own"));
        }
        let master = self.tokens.name().map(|master| self.symbol(master))?;
        let (mut placement, mut halo, mut region) = (None, None, None);
        self.skip_clause()?;
        while let Some(keyword) = self.clause()? {
            match &*keyword {
                "HALO" => {
                    let soft = self.tokens.take("SOFT");
                    let (left_bottom, right_top) = (self.tokens.point()?, self.tokens.point()?);
                    halo = Some(Box::new(Halo { left_bottom, right_top, soft }));
                }
                "REGION" => region = Some(self.region_name().map(|name| self.symbol(name))?),
                _ => placement = self.placement(&keyword)?.or(placement),
            }
            self.skip_clause()?;
        }
        let span = start..self.tokens.end();
        self.def.components.push(Component {
            name: name.into_owned(),
            master,
            placement,
            halo,
            region,
            span,
        });
        Ok(())
    }

    fn placement(&mut self, keyword: &str) -> Result<Option<Placement>> {
        if !matches!(keyword, "PLACED" | "FIXED" | "COVER") {
            return Ok(None);
        }
        let (at, orientation) = (self.tokens.point()?, self.orientation()?);
        Ok(Some(Placement {
            at,
            orientation,
            fixed: keyword != "PLACED",
            is_cover: keyword == "COVER",
        }))
    }

    pub(super) fn pin(&mut self, start: usize) -> Result<()> {
        let mut pin = Pin { name: self.tokens.name()?.into_owned(), ..Pin::default() };
        let mut port = PinPort::default();
        while let Some(keyword) = self.clause()? {
            match &*keyword {
                "NET" => pin.net = self.tokens.name()?.into_owned(),
                "DIRECTION" => pin.direction = Some(self.tokens.pin_direction()?),
                "USE" => pin.usage = Some(self.tokens.usage()?),
                "PORT" => pin.ports.push(std::mem::take(&mut port)),
                "LAYER" | "POLYGON" => self.shape(&keyword, &mut port.geometry.layers)?,
                "VIA" => {
                    let name = self.tokens.word()?.to_owned();
                    if self.tokens.take("MASK") {
                        self.tokens.word()?;
                    }
                    port.geometry.vias.push((name, self.tokens.point()?));
                }
                _ => port.placement = self.placement(&keyword)?.or(port.placement),
            }
            self.skip_clause()?;
        }
        pin.ports.push(port);
        pin.ports.retain(|port| port.placement.is_some() || port.geometry != Default::default());
        pin.span = start..self.tokens.end();
        self.def.pins.push(pin);
        Ok(())
    }
}
