id: chanest_cir_display
label: QT GUI CIR Display
flags: [python]

parameters:
  - id: title
    label: Title
    dtype: string
    default: '""'
  - id: range_db
    label: Range (dB)
    dtype: real
    default: '50'
    hide: part
  - id: history
    label: History (rows)
    dtype: int
    default: '200'
    hide: part
  - id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    default: ''
    hide: part

inputs:
  - domain: message
    id: cir
    optional: false

asserts:
  - ${ range_db >= 1 }
  - ${ history >= 2 }

templates:
  imports: from gnuradio.chanest.display import cir_display
  make: |-
    <%
        win = 'self.%s.widget' % id
    %>\
    cir_display(${title}, ${range_db}, ${history})
    ${gui_hint() % win}

documentation: |-
  Shows the latest CIR against delay in microseconds, and its history below, at up to 25 updates
  a second. Power is relative to the recent peak.

file_format: 1
