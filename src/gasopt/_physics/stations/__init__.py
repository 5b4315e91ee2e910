"""From a station's machines to its operating field, and from an operating point back."""

from gasopt._physics.stations.field import EmptyField, station_field
from gasopt._physics.stations.operation import Realisation, realise
from gasopt._physics.stations.stages import FieldStages, field_stages

__all__ = ["EmptyField", "FieldStages", "Realisation", "field_stages", "realise", "station_field"]
