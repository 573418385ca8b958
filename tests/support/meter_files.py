"""Made-up NEM12, Green Button and OMIE files, laid out as their publishers do."""

NEW_YEAR_S = 1_704_067_200


def nem12_channel(suffix, days, nmi="NMI0000001", unit="kWh", minutes=30):
    """`days` maps a date to a value for all its intervals, or to the rest of its 300 record."""
    rows = [f"200,{nmi},E1B1Q1,1,{suffix},N1,METER1,{unit},{minutes},"]
    for day, value in days.items():
        rest = value if isinstance(value, str) else f"{value}," * (1440 // minutes) + "A,,,20240510090000,"
        rows.append(f"300,{day},{rest}")
    return "\n".join(rows)


def nem12(*channels):
    return "\n".join(["100,NEM12,202405100900,SENDER,RECEIVER", *channels, "900"]) + "\n"


def _entry(content, title="", **links):
    tags = "".join(
        f'<link rel="{rel}" href="/espi/{href}"/>' for rel, each in links.items() for href in each.split()
    )
    return f"<entry>{tags}<title>{title}</title><content>{content}</content></entry>\n"


def _element(name, **inner):
    return f"<espi:{name}>{''.join(f'<espi:{k}>{v}</espi:{k}>' for k, v in inner.items())}</espi:{name}>"


def usage_point(number, title, kind=0):
    content = _element("UsagePoint", ServiceCategory=f"<espi:kind>{kind}</espi:kind>")
    return _entry(content, title, self=f"UsagePoint/{number}", related=f"UsagePoint/{number}/MeterReading")


def meter_reading(point, number, values, seconds=3600, quality=None, **reading_type):
    """The entries of a meter reading, its block from the start of 2024, and its reading type."""
    own, kind = f"UsagePoint/{point}/MeterReading/{number}", f"ReadingType/{point}{number}"
    flag = _element("ReadingQuality", quality=quality) if quality else ""
    readings = "".join(
        f"<espi:IntervalReading><espi:cost>99</espi:cost>{flag}"
        f"{_element('timePeriod', duration=seconds, start=NEW_YEAR_S + n * seconds)}"
        f"<espi:value>{value}</espi:value></espi:IntervalReading>\n"
        for n, value in enumerate(values)
    )
    interval = _element("interval", duration=seconds * len(values), start=NEW_YEAR_S)
    fields = {"commodity": 1, "flowDirection": 1, "powerOfTenMultiplier": 0, "uom": 72} | reading_type
    return (
        _entry("<espi:MeterReading/>", self=own, related=f"{own}/IntervalBlock {kind}")
        + _entry(
            f"<espi:IntervalBlock>{interval}\n{readings}</espi:IntervalBlock>", up=f"{own}/IntervalBlock"
        )
        + _entry(_element("ReadingType", **fields), self=kind)
    )


def green_button(*entries):
    total = _element("overallConsumptionLastPeriod", powerOfTenMultiplier=3, uom=72, value=777)
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<?xml-stylesheet type="text/xsl" href="style.xslt"?>\n'
        '<feed xmlns="http://www.w3.org/2005/Atom" xmlns:espi="http://naesb.org/espi">\n'
        f"{''.join(entries)}{_entry(f'<espi:UsageSummary>{total}</espi:UsageSummary>')}</feed>\n"
    )


SPAIN = "Precio marginal en el sistema español (EUR/MWh)"


def omie_report(day, periods):
    """The price in Spain is the period's place in the day, and a half."""
    places = range(1, len(periods) + 1)
    return (
        f"OMIE - Mercado de electricidad;Fecha Emisión :01/01/2024 - 13:00;;{day};Precio (EUR/MWh);;;;\n\n"
        f";{';'.join(map(str, periods))};\n"
        f"{SPAIN};{''.join(f'  {n},50;' for n in places)}\n"
        f"Demanda (MWh);{''.join(f'  24.{n:03};' for n in places)}\n{';' * len(periods)}\n"
    )


def omie_list(day, count):
    """The price in Spain is the period's number, and in Portugal 100 more."""
    return "MARGINALPDBC;\n" + "".join(f"{day};{n};{n + 100};{n};\n" for n in range(1, count + 1)) + "*\n"
