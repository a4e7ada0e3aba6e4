"""covantage_marker: lets a person move the target in RViz, and start or cancel the mission."""

from collections.abc import Callable
from functools import partial

from geometry_msgs.msg import TransformStamped
from interactive_markers import InteractiveMarkerServer
from rclpy.client import Client
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rclpy.task import Future
from std_msgs.msg import String
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import InteractiveMarkerFeedback as Feedback
from visualization_msgs.msg import MenuEntry

from covantage.errors import InputError
from covantage.ros import framing, messages, names, qos
from covantage.ros.link import BadData
from covantage.ros.marker import edits, widgets
from covantage.ros.node import BaseNode, run_node
from covantage.scenario.load import parse_target
from covantage.scenario.model import Target
from covantage.scenario.save import target_to_yaml

_FEEDBACK = QoSProfile(depth=100)  # the server's own depth of 1 can lose the mouse release


class TargetMarker(BaseNode):
    def __init__(self) -> None:
        super().__init__(names.MARKER)
        # The server ignores a new client for a second, which a stopped simulated clock never ends.
        self.set_parameters([Parameter("use_sim_time", value=False)])
        self._target, self._letters = self.scenario.target, framing.letter_height(self.scenario)
        self._actions: dict[int, Callable[[], None]] = {}  # by menu entry
        self._shown: set[str] = set()
        self._server = InteractiveMarkerServer(self, names.MARKER_NAMESPACE, feedback_sub_qos=_FEEDBACK)
        self._requests = self.create_publisher(String, names.SET_TARGET, qos.RELIABLE)
        self._buttons = {
            title: self.create_client(Trigger, service)
            for title, service in (("Start", names.START), ("Pause", names.PAUSE), ("Cancel", names.CANCEL))
        }
        self.listen(String, names.TARGET, self._on_target, qos.LATCHED)
        # The robots keep their TF to themselves, and RViz warns until its fixed frame exists.
        station = TransformStamped(header=messages.to_header(), child_frame_id=names.STATION_FRAME)
        self.create_publisher(TFMessage, "/tf_static", qos.LATCHED).publish(TFMessage(transforms=[station]))
        self._draw()

    def destroy_node(self) -> None:
        self._server.shutdown()
        super().destroy_node()

    def _on_target(self, message: String) -> None:
        try:
            target = parse_target(message.data)
        except InputError:
            raise BadData("malformed") from None
        if target != self._target:
            self._target = target
            self._draw()

    def _on_feedback(self, feedback: Feedback) -> None:
        if feedback.event_type == Feedback.MENU_SELECT and feedback.menu_entry_id in self._actions:
            self._actions[feedback.menu_entry_id]()
        elif feedback.event_type in (Feedback.POSE_UPDATE, Feedback.MOUSE_UP):
            with self.counting("feedback"):
                messages.require_map_frame(feedback.header)
                placement = messages.read_placement(feedback.pose.position, feedback.pose.orientation)
                drag = partial(edits.dragged, self._target, feedback.marker_name, *placement)
                if feedback.event_type == Feedback.POSE_UPDATE:
                    self._server.insert(widgets.readout(drag(), self.scenario, self._letters))
                elif not edits.is_at_rest(self._target, feedback.marker_name, *placement):  # a mere click
                    self._request(drag)

    def _request(self, edit: Callable[[], Target]) -> None:
        text = target_to_yaml(edit())
        try:
            self._target = parse_target(text)
            self._requests.publish(String(data=text))
        except InputError as error:
            self.get_logger().warning(str(error))
        self._draw()

    def _press(self, button: Client) -> None:
        if button.service_is_ready():
            button.call_async(Trigger.Request()).add_done_callback(self._on_answer)
        else:
            self.get_logger().warning(f"{button.srv_name} is not there; is the coordinator running?")

    def _on_answer(self, answer: Future) -> None:
        self.get_logger().info(answer.result().message)

    def _draw(self) -> None:
        handles, menu = widgets.handles(self._target, self.scenario.floor, self._letters), self._menu()
        shown = {handle.name for handle in handles}
        for name in self._shown - shown:
            self._server.erase(name)
        self._shown = shown
        for handle in handles:
            handle.menu_entries = menu
            self._server.insert(handle, feedback_callback=self._on_feedback)
        self._server.insert(widgets.readout(self._target, self.scenario, self._letters))
        self._server.applyChanges()

    def _menu(self) -> list[MenuEntry]:
        entries: list[MenuEntry] = []
        self._actions = {}

        def add(title: str, parent: int = 0) -> int:
            entries.append(MenuEntry(id=len(entries) + 1, parent_id=parent, title=title))
            return len(entries)

        for title, button in self._buttons.items():
            self._actions[add(title)] = partial(self._press, button)
        for heading, choices in edits.menus(self._target).items():
            parent = add(heading)
            for title, edit in choices.items():
                self._actions[add(title, parent)] = partial(self._request, edit)
        return entries


def main() -> int:
    return run_node(TargetMarker)
