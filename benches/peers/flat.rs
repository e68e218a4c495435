//! The netlist of a DEF as one flat Verilog module, `top`.

use std::collections::BTreeMap;

fn statements<'a>(def: &'a str, section: &str) -> impl Iterator<Item = Vec<&'a str>> {
    let body = &def[def.find(&format!("\n{section} ")).unwrap()
        ..def.find(&format!("\nEND {section}")).unwrap()];
    body.split(';')
        .skip(1)
        .map(|text| Vec::from_iter(text.split_whitespace()))
        .filter(|words| words.len() > 2)
}

fn escaped(name: &str) -> String {
    format!("\\{} ", name.replace('\\', ""))
}

/// A pin or port such as `d[3]` is a bit of the bus `d`.
fn bit(name: &str) -> (&str, Option<usize>) {
    name.split_once('[')
        .map_or((name, None), |(bus, bit)| (bus, bit.trim_end_matches(']').parse().ok()))
}

pub(crate) fn verilog(def: &str) -> String {
    let (mut ports, mut text) = (BTreeMap::<&str, (String, Option<usize>)>::new(), String::new());
    for words in statements(def, "PINS").filter(|words| !words.contains(&"SPECIAL")) {
        let ((bus, bit), direction) =
            (bit(words[1]), words[words.iter().position(|&word| word == "DIRECTION").unwrap() + 1]);
        let highest = &mut ports.entry(bus).or_insert((direction.to_lowercase(), bit)).1;
        *highest = bit.max(*highest);
    }
    for (bus, (direction, highest)) in &ports {
        text += &format!(
            "{direction} {}{bus};\n",
            highest.map_or(String::new(), |bit| format!("[{bit}:0] "))
        );
    }
    let mut pins = BTreeMap::<&str, BTreeMap<&str, BTreeMap<Option<usize>, String>>>::new();
    for words in statements(def, "NETS") {
        let ends =
            || words.windows(4).filter(|it| it[0] == "(" && it[3] == ")").map(|it| (it[1], it[2]));
        let port = ends().find(|end| end.0 == "PIN").map(|end| end.1.to_owned());
        text.extend(port.is_none().then(|| format!("wire {};\n", escaped(words[1]))));
        let net = port.unwrap_or_else(|| escaped(words[1]));
        for (instance, (bus, bit)) in
            ends().filter(|end| end.0 != "PIN").map(|(instance, pin)| (instance, bit(pin)))
        {
            pins.entry(instance).or_default().entry(bus).or_default().insert(bit, net.clone());
        }
    }
    // A bus has as many bits as any instance uses.
    let mut highest = BTreeMap::<&str, usize>::new();
    for (pin, bits) in pins.values().flatten() {
        let most = highest.entry(pin).or_default();
        *most = bits.keys().flatten().copied().fold(*most, usize::max);
    }
    for words in statements(def, "COMPONENTS") {
        let Some(pins) = pins.get(words[1]) else { continue };
        let connection =
            |(pin, bits): (&&str, &BTreeMap<Option<usize>, String>)| match bits.get(&None) {
                Some(net) => format!(".{pin}({net})"),
                None => {
                    format!(
                        ".{pin}({{{}}})",
                        Vec::from_iter(
                            (0..=highest[pin])
                                .rev()
                                .map(|bit| bits.get(&Some(bit)).map_or("1'b0", String::as_str))
                        )
                        .join(", ")
                    )
                }
            };
        text += &format!(
            "{} {}({});\n",
            words[2],
            escaped(words[1]),
            Vec::from_iter(pins.iter().map(connection)).join(", ")
        );
    }
    format!("module top({});\n{text}endmodule\n", Vec::from_iter(ports.into_keys()).join(", "))
}
