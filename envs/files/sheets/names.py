"""What people call each table and each column."""

import re
from functools import lru_cache

from envs.files.sheets.spelling import folded

PARTS = "part,item,product,article,sku"
_JOB = "job,job order,production order,prod order,manufacturing order,process order,mo,order,work order,wo,shop order,"
_JOB += f"lot,batch,order line,order item,{PARTS},sales order,customer order"
_OPERATIONS = "operation", "op", "oper", "opr", "step", "routing", "route", "process", "task", "work"
_PLACES = "sequence", "seq", "order", "index", "idx", "position", "pos", "step"
_STEP = ",".join(f"{one} {other}" for one in _OPERATIONS for other in _PLACES if f"{one} {other}" not in _JOB)
_MACHINE = "machine,resource,work center,work centre,workstation,station,equipment"
_CHOSEN = ",".join(f"{it} {kind}" for it in ("assigned", "eligible", "primary") for kind in _MACHINE.split(","))
_WORK = "task", "step", "op", "oper", "machining", "production", "prod", "execution"

ROUTING = {
    "job": _JOB,
    "step": f"step,sequence,seq,{_STEP},operation,op,oper,position,pos,task,stage",
    "machine": f"{_MACHINE},{_CHOSEN}",
    "duration": "duration,processing time,process time,proc time,run time,operation time,processing,"
    "machine time,run,time,minutes,min,hours,hr,seconds,sec,"
    + ",".join(f"{it} {span}" for it in _WORK for span in ("time", "duration", "hours", "minutes")),
    "piece_time": "per piece,per unit,piece time,unit time,cycle time,each,time piece,time pc,piece,pc",
    "quantity": "quantity,qty,order quantity,order qty,qty ordered,quantity ordered,required qty,required quantity,"
    "pieces,pcs,units,of pieces,of parts,lot size,lot qty,batch size,batch qty,amount,for quantity,demand,"
    + ",".join(f"{it} to {verb}" for it in ("qty", "quantity") for verb in ("make", "manufacture", "produce")),
    "base": "base quantity,base qty,per qty,per quantity",
    "setup": "setup,setup time,setup duration,set time,set hours",
    "unit": "unit,uom,unit of measure",
    "release": "release,release date,release time,released,earliest start,earliest start date,ready,ready date,"
    "ready time,arrival,arrival date,arrival time,available,available from",
    "due": "due,due date,due time,due by,deadline,order due date,customer due date,delivery date,delivery,"
    "promised date,required date,need date",
    "weight": "weight",
    "family": "family,product family,setup family,setup group",
    "least_wait": "least wait,min wait,minimum wait,wait,wait time,wait after,drying time,cooling time,curing time,lag",
    "then": "then,link",
    "fixed": "fixed start,fixed,fixed start date,fixed start time",
    "started": "actual start,started,started at,actual start date,actual start time,real start",
    "ended": "actual end,ended,actual end date,actual end time,actual finish,actual finish date,actual finish time",
    "remaining": "remaining,remaining time,remaining qty",
    "done": "done,complete,percent complete,qty done",
    "status": "status",
}
ROUTING_NEEDS = [["job"], ["machine"], ["duration", "piece_time", "rate"]]
_OF_ORDERS = "job", "quantity", "release", "due", "weight", "family", "status", "done", "ended"
ORDERS = {it: ROUTING[it] for it in _OF_ORDERS}
ORDERS_NEEDS = [["job"], ["quantity", "due", "release", "weight"]]
ORDERS_NAMED = re.compile(r"((open|work|sales|production|manufacturing|customer)[-_ ]?)?(orders?|jobs?|demand)")
ROUTING_NAMED = "routings?|operations"

POWERS = {
    "processing": "power,processing power,processing",
    **{it: f"{it} power,{it}" for it in ("setup", "idle", "blocked")},
}
MACHINES = {"machine": f"{_MACHINE},id,name", "factory": "factory,plant,site", **POWERS}
SETUPS = {
    "machine": _MACHINE,
    "from": "from,from family,from job,before,previous",
    "to": "to,to family,to job,after,next",
    "duration": "duration,setup,setup time,changeover,changeover time,time,minutes,hours",
}
CALENDAR = {
    "machine": _MACHINE,
    "days": "days,day,weekdays,weekday,day of week",
    "date": "date,holiday date,closed on",
    "from": "from,start,begin,start time,from time,closed from,open from,opens,shift start,start date,from date,"
    "work from,hour from,hours from",
    "to": "to,end,until,end time,to time,closed to,closed until,open to,open until,closes,shift end,end date,to date,"
    "work to,hour to,hours to",
    "duration": "duration",
    "valid_from": "valid from,effective from",
    "valid_to": "valid to,valid until,effective to,effective until",
    "state": "state,status,type",
    "is_open": ",".join(
        f"{verb} {it}"
        for verb in ("", "is")
        for it in ("open", "working", "working day", "work day", "available", "working time")
    ),
    "is_closed": ",".join(f"{verb} {it}" for verb in ("", "is") for it in ("closed", "holiday", "day off", "down")),
}

_HOURS = "shifts?|(work|working|open|opening) (hours|times?|days?)|rosters?|availability"
OPEN = f"open|work|working|available|{_HOURS}"
CLOSED = (
    "closed|closures?|down ?(times?)?|holidays?|maintenance|outages?|shutdowns?|stoppages?|breaks?|lunch|"
    "vacations?|unavailab(le|ility)|(day )?off|non working"
)
_BEFORE = "((planned|scheduled|preventive|public|bank|machine|resource|plant|factory|company|weekly|work) )?"
_AFTER = "( (times|plan|schedule|list|windows?|calendar|pattern|matrix))?( 20[0-9]{2})?"
_BY_DATE = [["from", "date"]]
# What a further table may be named, its columns, and those that it needs.
FURTHER = {
    "machines": ("(machines?|resources?|work ?cent(er|re)s?)( list)?", MACHINES, [["machine"]]),
    "calendar": (f"{_BEFORE}calendars?{_AFTER}", CALENDAR, _BY_DATE),
    "shifts": (f"{_BEFORE}({_HOURS}){_AFTER}", CALENDAR, [["from"], ["to"]]),
    "closures": (f"{_BEFORE}({CLOSED}){_AFTER}", CALENDAR, [[*_BY_DATE[0], "days"]]),
    "setups": (f"{_BEFORE}(set ?ups?|changeovers?){_AFTER}", SETUPS, [["from"], ["to"], ["duration"]]),
}


@lru_cache(maxsize=2**14)
def role(name: str) -> str | None:
    """The further table that a sheet, or the end of a file's name, stands for."""
    text = re.sub("[-_ ]+", " ", folded(name))
    return next((it for it, (named, _, _) in FURTHER.items() if re.fullmatch(named, text)), None)
