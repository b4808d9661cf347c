"""Flutter, through Flet's desktop client: a list under frosted glass, and a card that turns."""

import time

import flet

STEPS = 60


def main(page: flet.Page) -> None:
    page.window.width, page.window.height = 400, 300
    page.update()
    # The client needs this long to show its window, when it draws in software.
    time.sleep(5)
    label = flet.Text("0")
    bar = flet.ProgressBar(value=0, width=150)
    shadow = flet.BoxShadow(blur_radius=8)
    card = flet.Container(
        flet.Text("card"), width=90, height=60, bgcolor="teal", border_radius=12, opacity=0.7, shadow=shadow, rotate=0
    )
    rows = flet.ListView([flet.Text(f"row {row}") for row in range(30)], width=120, height=200)
    glass = flet.Container(width=80, height=80, blur=5, left=30, top=20)
    page.add(flet.Row([flet.Stack([rows, glass]), flet.Column([label, bar, card, flet.ElevatedButton("go")])]))
    for step in range(STEPS):
        label.value, bar.value, card.rotate = f"frame {step}", step / STEPS, step / 30
        page.update()
        time.sleep(0.4)
    time.sleep(2)
    page.window.destroy()


flet.app(main)
